(** The theorem behind the papers' rules: a concave term that is positive at some points is positive on their hull.

    The hull is a simplex, given by the weights of its corners, and then clipped by half-spaces. *)

From Exactopt Require Export Curvatures.

Inductive location := Corner (i : nat) | Between (share : bigQ) (p q : location).

(** An affine function is given by its values at the corners. *)
Fixpoint affine_at (values : list bigQ) (p : location) : bigQ :=
  match p with
  | Corner i => nth i values zero
  | Between share p q => let start := affine_at values p in plus start (times share (minus (affine_at values q) start))
  end.

(** Σ weight·value, over the corners from number [i] on. *)
Fixpoint weighted_sum (weights : list poly) (i : nat) (values : location -> bigQ) : poly :=
  match weights with
  | [] => []
  | weight :: weights => add (scale (values (Corner i)) weight) (weighted_sum weights (S i) values)
  end.

Definition interpolant (weights : list poly) (values : list bigQ) : curved :=
  Curved (weighted_sum weights 0 (affine_at values)) (Bent Flat) (fun p => Exact (affine_at values p)) (fun _ => None).

Definition crossing (slacks : list bigQ) (p q : location) : location :=
  let inside := affine_at slacks p in
  Between (BigQ.red (times inside (BigQ.inv (minus inside (affine_at slacks q))))) p q.

Definition clip (slacks : list bigQ) (points : list location) : list location :=
  let having test := filter (fun p => test (affine_at slacks p)) points in
  having (leb zero)
  ++ map (fun '(p, q) => crossing slacks p q) (list_prod (having (ltb zero)) (having (fun s => ltb s zero))).

(** A half-space is given by its slack at each corner, and a witness that the slack is nonnegative in the cell. *)
Record hull_argument := HullArgument {
  hull_bits : positive;
  hull_weights : list witness;
  half_spaces : list (list bigQ * witness);
  hull_constants : list witness;
  hull_strictly : bool;
  hull_term : construction }.

Fixpoint nonnegative_polys (c : cell) (witnesses : list witness) : option (list poly) :=
  match witnesses with
  | [] => Some []
  | w :: witnesses =>
    let? known := conclusion c w in let? _ := strictness (fst known) in
    let? others := nonnegative_polys c witnesses in Some (snd known :: others)
  end.

Fixpoint clipped_points (c : cell) (weights : list poly) (spaces : list (list bigQ * witness))
  (points : list location) :=
  match spaces with
  | [] => Some points
  | (slacks, w) :: spaces =>
    let? known := conclusion c w in
    check implies (bounds c) known false (body (interpolant weights slacks)) in
    clipped_points c weights spaces (clip slacks points)
  end.

Definition conclusions (c : cell) (witnesses : list witness) : list fact :=
  flat_map (fun w => match conclusion c w with Some known => [known] | None => [] end) witnesses.

Definition reaches_zero (t : curved) (p : location) : bool :=
  if nonnegative (value_in t p) then true else match exactly t p with Some x => same x [] | None => false end.

Definition on_hull (c : cell) (h : hull_argument) : option fact :=
  let? weights := nonnegative_polys c (hull_weights h) in
  check same (weighted_sum weights 0 (fun _ => one)) (constant one) in
  let? points := clipped_points c weights (half_spaces h) (map Corner (seq 0 (length weights))) in
  let? t := analysis (bits (hull_bits h)) c points (conclusions c (hull_constants h)) (interpolant weights)
    (hull_term h) in
  match kind t with
  | Bent s =>
    check is_convex (mirrored s)
      && (if hull_strictly h then at_all points is_positive t else forallb (reaches_zero t) points) in
    Some (inequality (hull_strictly h), body t)
  | _ => None
  end.

Lemma real_reduced q : real (BigQ.red q) = real q.
Proof. Local Transparent real. apply Qreals.Qeq_eqR, BigQ.spec_red. Local Opaque real. Qed.

Lemma leb_complete x y : real x <= real y -> leb x y = true.
Proof. Local Transparent leb ltb. unfold leb; destruct (compare_spec x y); easy || lra. Qed.
Lemma ltb_complete x y : real x < real y -> ltb x y = true.
Proof. unfold ltb; destruct (compare_spec x y); easy || lra. Local Opaque leb ltb. Qed.

Section Soundness.
Variables (v : point) (c : cell).
Hypothesis InCell : in_cell v c.

(** That [v] is a mean of the points, as far as affine functions can tell. *)
Definition in_hull (weights : list poly) (points : list location) : Prop := exists m,
  convex_weights m /\ (forall p, carries m p -> In p points) /\
  forall values, mean m (fun p => real (affine_at values p)) = eval v (body (interpolant weights values)).

Lemma nonnegative_polys_sound witnesses : forall weights,
  nonnegative_polys c witnesses = Some weights -> Forall (fun weight => 0 <= eval v weight) weights.
Proof.
  induction witnesses as [|w witnesses IH]; cbn [nonnegative_polys]; intros weights E; [now injection E as <-|].
  destruct (conclusion c w) as [[k p]|] eqn:K; [apply (conclusion_sound v c InCell) in K|easy].
  destruct (strictness _) as [strict|] eqn:S; [apply (strictness_sound v _ _ _ S) in K|easy].
  succeeded; constructor; auto. destruct strict; unfold holds in K; simpl in *; lra.
Qed.

Lemma mixture_of_corners weights : Forall (fun weight => 0 <= eval v weight) weights -> forall i, exists m,
  (forall w p, In (w, p) m -> 0 <= w /\ In p (map Corner (seq i (length weights)))) /\
  forall values, mean m (fun p => real (values p)) = eval v (weighted_sum weights i values).
Proof.
  induction 1 as [|weight weights W _ IH]; intros i; [now exists []|]. destruct (IH (S i)) as (m & M & E).
  exists ((eval v weight, Corner i) :: m); split.
  - intros w p [[= <- <-]|[]%M]; simpl; auto.
  - intros values; cbn [mean weighted_sum]; rewrite E; autorewrite with real; ring.
Qed.

Lemma in_simplex weights :
  Forall (fun weight => 0 <= eval v weight) weights ->
  same (weighted_sum weights 0 (fun _ => one)) (constant one) = true ->
  in_hull weights (map Corner (seq 0 (length weights))).
Proof.
  intros W T%(same_eval v). destruct (mixture_of_corners _ W O) as (m & M & E). exists m; repeat split.
  - now intros w p []%M.
  - now rewrite <- E, eval_constant, real_one in T.
  - now intros p (w & _ & []%M).
  - intros values; apply E.
Qed.

Lemma in_clip weights points slacks :
  in_hull weights points -> 0 <= eval v (body (interpolant weights slacks)) -> in_hull weights (clip slacks points).
Proof.
  intros (m & C & Listed & E) S. rewrite <- E in S.
  destruct (clipping _ (crossing slacks) m C S) as (m' & C' & Survives & E'). exists m'; split; [easy|split].
  - intros r [[P N]|(p & q & P & Q & Inner & Outer & ->)]%Survives; apply in_or_app; [left|right].
    + apply filter_In; split; [auto|]. apply leb_complete; now rewrite real_zero.
    + apply in_map_iff; exists (p, q); split; [easy|].
      apply in_prod; apply filter_In; (split; [auto|]); apply ltb_complete; now rewrite real_zero.
  - intros values; rewrite E'; [apply E|]. intros p q Inner Outer; cbn [crossing affine_at].
    autorewrite with real; rewrite real_reduced; autorewrite with real. field; lra.
Qed.

Lemma in_clipped_points weights spaces : forall points left,
  in_hull weights points -> clipped_points c weights spaces points = Some left -> in_hull weights left.
Proof.
  induction spaces as [|[slacks w] spaces IH]; cbn [clipped_points]; intros points rest H E; succeeded; [easy|].
  eapply IH; [apply in_clip|]; eauto.
  eapply (implies_sound v _ _ false); eauto using conclusion_sound. apply InCell.
Qed.

Lemma conclusions_hold witnesses : Forall (holds v) (conclusions c witnesses).
Proof.
  apply Forall_flat_map, Forall_forall; intros w _. destruct (conclusion c w) eqn:E; eauto using conclusion_sound.
Qed.

Lemma reaches_zero_sound t f p : encloses_all t f -> spells v (spelled t) f -> reaches_zero t p = true -> 0 <= f p.
Proof.
  intros F S; unfold reaches_zero. destruct (nonnegative _) eqn:N; [intros _; exact (nonnegative_sound _ _ (F p) N)|].
  destruct (exactly t p) eqn:E; [intros Z%(same_eval v)|easy].
  rewrite (exactly_sound v _ _ F S _ _ E), Z; apply Rle_refl.
Qed.

Theorem on_hull_sound h known : on_hull c h = Some known -> holds v known.
Proof.
  unfold on_hull. destruct (nonnegative_polys _ _) as [weights|] eqn:W; [apply nonnegative_polys_sound in W|easy].
  destruct (same _ _) eqn:T; [|easy]. destruct (clipped_points _ _ _ _) as [points|] eqn:P; [|easy].
  destruct (in_clipped_points _ _ _ _ (in_simplex _ W T) P) as (m & C & Listed & E).
  destruct (analysis _ _ _ _ _ _) as [t|] eqn:A; [|easy].
  apply (analysis_sound _ _ _ _ _ v m InCell C Listed (conclusions_hold _)) in A as (f & F & S & K).
  - destruct (kind t) as [s| | |]; try easy. destruct (_ && _) eqn:B; [|easy]. apply andb_prop in B as [Concave All].
    assert (L : mean m f <= eval v (body t)) by (unfold has_kind, bent in K; destruct s; simpl in *; easy || lra).
    intros [= <-]. destruct (hull_strictly h); unfold holds; simpl.
    + pose proof (mean_positive m C f (all_positive _ m Listed t f F All)); lra.
    + rewrite forallb_forall in All. enough (0 <= mean m f) by lra.
      apply (mean_nonnegative m C); intros p Carried. apply (reaches_zero_sound t); auto.
  - intros values; exists (fun p => real (affine_at values p)); split; [intros p; apply has_exact|split; [easy|]].
    apply Rminus_diag_eq, E.
Qed.
End Soundness.
