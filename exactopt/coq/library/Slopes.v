(** How the columns change between two points that one table describes, given how some parameters change. *)

From Interval Require Import Xreal Interval.Interval.
From Exactopt Require Export Conditions Points.
From Exactopt Require Ranges Derivatives.

(** A slope for each parameter, in their order. *)
Definition gradient := list (positive * number).

Fixpoint moves (change : point) (g : gradient) (d : R) : Prop :=
  match g with [] => d = 0 | (k, n) :: g => exists s, has n s /\ moves change g (d - s * change k) end.

Lemma moves_equal change g d e : moves change g d -> d = e -> moves change g e.
Proof. now intros ? <-. Qed.

Lemma has_convex n x y z : has n x -> has n y -> x <= z <= y -> has n z.
Proof.
  Local Transparent has. destruct n; cbn [has]; [lra|]. intros X Y; exact (contains_connected _ _ _ X Y z). Local Opaque has.
Qed.

Section Gradients.
Variable prec : precision.

(** Exact arithmetic would make long numbers longer. *)
Definition inexact (n : number) : number := Enclosed (interval prec n).

Lemma has_inexact n x : has n x -> has (inexact n) x.
Proof. exact (inside_interval prec n x). Qed.

Definition stretched (n : number) : gradient -> gradient := map (fun '(k, slope) => (k, nmul prec n slope)).

Fixpoint joined (g : gradient) : gradient -> gradient :=
  match g with
  | [] => fun h => h
  | (j, m) :: g' =>
    fix joined_g h :=
      match h with
      | [] => g
      | (k, n) :: h' =>
        match Pos.compare j k with
        | Lt => (j, m) :: joined g' h
        | Gt => (k, n) :: joined_g h'
        | Eq => (j, nadd prec m n) :: joined g' h'
        end
      end
  end.

Lemma moves_stretched change n x g : has n x -> forall d, moves change g d -> moves change (stretched n g) (x * d).
Proof.
  intros N; induction g as [|[k m] g IH]; simpl; [intros d ->; ring|]. intros d (s & M & G).
  exists (x * s); split; [encloses|]. apply (moves_equal _ _ _ _ (IH _ G)); ring.
Qed.

Lemma moves_joined change g : forall h d e, moves change g d -> moves change h e -> moves change (joined g h) (d + e).
Proof.
  induction g as [|[j m] g IHg]; [intros h d e -> H; now rewrite Rplus_0_l|].
  induction h as [|[k n] h IHh]; intros d e G H; [rewrite H, Rplus_0_r; exact G|].
  pose proof G as (s & M & G'); pose proof H as (t & N & H'). cbn [joined]. destruct (Pos.compare_spec j k) as [->| |].
  - exists (s + t); split; [encloses|]. apply (moves_equal _ _ _ _ (IHg _ _ _ G' H')); ring.
  - exists s; split; [easy|]. apply (moves_equal _ _ _ _ (IHg _ _ _ G' H)); ring.
  - exists t; split; [easy|]. apply (moves_equal _ _ _ _ (IHh _ _ G H')); ring.
Qed.

(** Along a ray enclosures are wide, and then only the ranges of Ranges.v and Derivatives.v are sharp. *)
Definition of_range (r : Ranges.range) : number := stretch prec (fst r) (snd r).

Lemma has_of_range r x : Ranges.in_range r x -> has (of_range r) x.
Proof. intros []; now apply has_stretch. Qed.

Definition steepness (f : function) (u : number) : number :=
  let of_power r := nmul prec r (nreal_power prec (nsub prec r (whole 1)) u) in
  match f with
  | Root n d => of_power (Exact (ratio n (Zpos d)))
  | RealPower _ r => of_power (nconstant prec r)
  | _ => of_range (Derivatives.rough prec f (Derivatives.generator_ranges prec f (Ranges.range_of prec u)) 0)
  end.

Lemma has_steepness f u z : has u z -> regular f z -> has (steepness f u) (slope f z).
Proof.
  intros U G. assert (P : forall n r, has n r -> 0 < z -> has (nmul prec n (nreal_power prec (nsub prec n (whole 1)) u)) (r * root r z / z)).
  { intros n r N Z. eapply has_equal; [encloses; apply has_real_power; encloses|]. unfold root; destruct (Rlt_dec 0 z); [|easy].
    unfold Rminus; rewrite Rpower_plus, Rpower_Ropp, Rpower_1 by easy; field; lra. }
  pose proof (Derivatives.within_rough prec f _ 0 z (Ranges.within_range_of prec _ _ U) G) as H. apply has_of_range in H.
  destruct (Derivatives.generators_sound f z G) as (_ & _ & _ & E). apply (has_equal _ _ (slope f z)) in H; [|now rewrite E].
  destruct f; try exact H; apply P; try apply G; [symmetry; apply real_ratio|apply has_constant].
Qed.

(** Each of these holds the slope of every chord within an enclosure. *)
Definition abs_chord (u : number) : number :=
  if nonnegative u then whole 1 else if nonnegative (nopp u) then whole (-1) else Enclosures.between prec (opp one) one.
Definition chord (o : operation) (u : number) : number :=
  match o with
  | Plain Abs => abs_chord u
  | _ => if regular_at prec (function_of o) u then steepness (function_of o) u else unknown
  end.

Lemma has_abs_chord u y z : has u y -> has u z -> exists s, has (abs_chord u) s /\ Rabs y - Rabs z = s * (y - z).
Proof.
  intros Y Z; unfold abs_chord. destruct (nonnegative u) eqn:P; [|destruct (nonnegative (nopp u)) eqn:N].
  - exists 1; split; [encloses|]. rewrite !Rabs_pos_eq by eauto using nonnegative_sound; ring.
  - exists (-1); split; [encloses|]. apply has_opp in Y, Z; apply nonnegative_sound in Y, Z; try easy. rewrite !Rabs_left1; lra.
  - destruct (Req_dec y z) as [->|]; [exists 0; split; [apply has_between; autorewrite with real|]; lra|].
    assert (E : exists s, Rabs y - Rabs z = s * (y - z)) by (exists ((Rabs y - Rabs z) / (y - z)); field; lra).
    destruct E as [s E]; exists s; split; [|easy]. apply has_between; autorewrite with real.
    destruct (Rtotal_order y z) as [|[|]]; unfold Rabs in E; repeat destruct (Rcase_abs _); nra.
Qed.

Lemma has_chord o u y z : has u y -> has u z -> exists s, has (chord o u) s /\ operate o y - operate o z = s * (y - z).
Proof.
  intros Y Z. assert (exists s, has (if regular_at prec (function_of o) u then steepness (function_of o) u else unknown) s
                                /\ operate o y - operate o z = s * (y - z)).
  2: destruct o as [| | | | | | | | | |[]]; try assumption; now apply has_abs_chord.
  destruct (regular_at _ _ _) eqn:E.
  - assert (G : forall t, has u t -> regular (function_of o) t) by eauto using regular_at_sound.
    rewrite !operate_value by now apply G. revert G; generalize (function_of o); intros f G.
    assert (S : forall t, has u t -> has (steepness f u) (slope f t)) by auto using has_steepness.
    assert (V : forall a b, has u a -> has u b -> a < b -> exists t, has u t /\ value f b - value f a = slope f t * (b - a)).
    { intros a b A B L. assert (T : forall t, a < t < b -> has u t) by (intros; apply (has_convex _ a b); easy || lra).
      destruct (mean_value (value f) (slope f) a b L) as (t & ? & ?); eauto using derivative_continuous, value_derivative. }
    destruct (Rtotal_order y z) as [L|[->|L]].
    + destruct (V _ _ Y Z L) as (t & T & D). exists (slope f t); split; [auto|lra].
    + exists (slope f z); split; [auto|ring].
    + destruct (V _ _ Z Y L) as (t & T & D). eauto.
  - exists ((operate o y - operate o z) / (y - z)); split; [apply has_unknown|].
    destruct (Req_dec y z) as [->|]; [ring|field; lra].
Qed.

Definition gradients := PositiveMap.t gradient.

Section Table.
Variable s : table.

Fixpoint monomial_gradient (known : gradients) (m : monomial) : option gradient :=
  match m with
  | [] => Some []
  | j :: m =>
    let? first := PositiveMap.find j known in let? others := monomial_gradient known m in
    Some (joined (stretched (enclose_monomial prec s m) first) (stretched (enclose_symbol s j) others))
  end.

Fixpoint poly_gradient (known : gradients) (p : poly) : option gradient :=
  match p with
  | [] => Some []
  | (m, c) :: p =>
    let? first := monomial_gradient known m in let? others := poly_gradient known p in
    Some (joined (stretched (Exact c) first) others)
  end.

Variables (of_variable : positive -> option gradient) (span : term -> number).

Definition term_gradient (known : gradients) (t : term) : option gradient := poly_gradient known (symbolic s t).

(** A maximum is (a + b + |a - b|)/2; [sense] is 1 for that, and -1 for a minimum. *)
Definition choice_gradient (known : gradients) (a b : term) (sense : Z) : option gradient :=
  let? sum := term_gradient known (Add a b) in let? gap := term_gradient known (Sub a b) in
  Some (stretched half (joined sum (stretched (nmul prec (whole sense) (abs_chord (span (Sub a b)))) gap))).

(** Only symbols need one. *)
Definition column_gradient (known : gradients) (j : positive) (c : column) : option gradient :=
  check negb (PositiveMap.mem j (equals s)) in
  match c with
  | RealVariable => of_variable j
  | Apply o a => option_map (stretched (chord o (span a))) (term_gradient known a)
  | Max a b => choice_gradient known a b 1
  | Min a b => choice_gradient known a b (-1)
  | _ => None
  end.

Definition with_gradient (j : positive) (c : column) (known : gradients) : gradients :=
  let own := match PositiveMap.find j (sums s) with Some p => poly_gradient known p | None => column_gradient known j c end in
  match own with Some g => PositiveMap.add j g known | None => known end.

Fixpoint differentiated (columns : list column) (j : positive) (known : gradients) : gradients :=
  match columns with [] => known | c :: columns => differentiated columns (Pos.succ j) (with_gradient j c known) end.

Variables v w change : point.
Hypotheses (V : describes v s) (W : describes w s).

Definition valid (known : gradients) : Prop := forall j g, PositiveMap.find j known = Some g -> moves change g (v j - w j).

Lemma valid_add known j g : valid known -> moves change g (v j - w j) -> valid (PositiveMap.add j g known).
Proof.
  intros K M i h. rewrite PositiveMapAdditionalFacts.gsspec.
  destruct (PositiveMap.E.eq_dec i j) as [->|]; [now intros [= <-]|apply K].
Qed.

Lemma poly_gradient_sound known : valid known -> forall p g, poly_gradient known p = Some g -> moves change g (eval v p - eval w p).
Proof.
  intros K. assert (M : forall m g, monomial_gradient known m = Some g -> moves change g (product v m - product w m)).
  { induction m as [|j m IH]; simpl; intros g E; succeeded; [simpl; ring|].
    eapply moves_equal; [apply moves_joined; apply moves_stretched;
      [apply (has_monomial _ _ _ V)|now apply K; eassumption|apply (has_symbol _ _ W)|now apply IH]|ring]. }
  induction p as [|[m c] p IH]; simpl; intros g E; succeeded; [simpl; ring|].
  eapply moves_equal; [apply moves_joined; [apply moves_stretched; [apply has_exact|apply M; eassumption]|now apply IH]|ring].
Qed.

Lemma term_gradient_sound known t g : valid known -> term_gradient known t = Some g -> moves change g (term_value v t - term_value w t).
Proof. intros K G. apply (poly_gradient_sound _ K) in G. now rewrite !eval_symbolic in G. Qed.

Variables x y : point.
Hypothesis variable_moves : forall j g, of_variable j = Some g -> moves change g (x j - y j).
Hypotheses (spans_v : forall t, has (span t) (term_value v t)) (spans_w : forall t, has (span t) (term_value w t)).

Lemma choice_gradient_sound known a b sense g : valid known -> choice_gradient known a b sense = Some g ->
  let choice u := (term_value u a + term_value u b + IZR sense * Rabs (term_value u a - term_value u b)) / 2 in
  moves change g (choice v - choice w).
Proof.
  unfold choice_gradient; intros K. destruct (term_gradient known (Add a b)) eqn:A, (term_gradient known (Sub a b)) eqn:B; try easy.
  intros [= <-]. apply (term_gradient_sound _ _ _ K) in A, B.
  destruct (has_abs_chord _ _ _ (spans_v (Sub a b)) (spans_w (Sub a b))) as (t & T & E). cbn [term_value] in *.
  eapply moves_equal; [apply moves_stretched, moves_joined, moves_stretched; [encloses|exact A|encloses|exact B]|].
  rewrite Rmult_assoc, <- E; lra.
Qed.

Lemma with_gradient_sound j c known :
  v j = column_value (x j) v c -> w j = column_value (y j) w c -> valid known -> valid (with_gradient j c known).
Proof.
  intros X Y K; unfold with_gradient; cbv zeta. destruct (PositiveMap.find j (sums s)) as [p|] eqn:P.
  - destruct (poly_gradient known p) eqn:E; [|easy]. apply valid_add; [easy|].
    pose proof P as Q. apply V in P; apply W in Q. rewrite P, Q. now apply (poly_gradient_sound known).
  - destruct (column_gradient known j c) eqn:E; [|easy]. apply valid_add; [easy|]. rewrite X, Y.
    unfold column_gradient in E; destruct (negb _), c; try easy; cbn [column_value]; [auto|..].
    2, 3: apply (moves_equal _ _ _ _ (choice_gradient_sound _ _ _ _ _ K E)); clear;
      unfold Rmax, Rmin, Rabs; repeat destruct (Rle_dec _ _); repeat destruct (Rcase_abs _); lra.
    destruct (term_gradient _ _) eqn:G; [|easy]. injection E as <-. apply (term_gradient_sound _ _ _ K) in G.
    destruct (has_chord o _ _ _ (spans_v a) (spans_w a)) as (t & T & ->). now apply moves_stretched.
Qed.

Theorem differentiated_sound columns :
  evaluates columns x v -> evaluates columns y w -> valid (differentiated columns 1 (PositiveMap.empty _)).
Proof.
  assert (K : valid (PositiveMap.empty _)) by (intros j g; now rewrite PositiveMap.gempty).
  unfold evaluates; revert K; generalize (PositiveMap.empty gradient) 1%positive.
  induction columns as [|c columns IH]; [easy|]. intros known j K [X Xs] [Y Ys]. apply IH; auto using with_gradient_sound.
Qed.
End Table.
End Gradients.
