(** The mean value theorem, for a polynomial in a moving column and in atoms that move with it. *)

From Coq Require Import Reals.
Set Warnings "-ambiguous-paths".
From Coquelicot Require Import Coquelicot.
From Exactopt Require Export Unknowns.

(** A new column that is a function of a polynomial in the columns before it. *)
Record mover := {
  column : positive;
  mapping : function;
  operand : poly;
  at_start : poly; start_witness : witness; (* its value at the start, which is that function of something *)
  at_finish : poly; finish_witness : witness;
  positivity : witness; (* of the operand on the way, unless the function is entire *)
  speed : poly; (* its derivative *)
  slope_witnesses : list witness (* the atoms in the function's derivative *)
}.

Record journey := {
  moving : positive; (* the first new column, which runs from [start] to [finish] *)
  start : poly; finish : poly; side : bigQ;
  apart_witness : witness; (* that side * (finish - start) is positive *)
  movers : list mover;
  quantity : poly
}.

Definition substitution (values : positive -> poly) (p : poly) : poly :=
  fold_right (fun '(m, c) => add (scale c (fold_right (fun j => mul (values j)) (constant one) m))) [] p.

Lemma eval_substitution v values p : eval v (substitution values p) = eval (fun j => eval v (values j)) p.
Proof.
  induction p as [|[m c] p IH]; [easy|]. simpl. rewrite eval_add, eval_scale, IH. do 2 f_equal.
  induction m as [|j m IHm]; simpl; autorewrite with real; congruence.
Qed.

Definition is_entire (f : function) : bool := match f with Exp | Sine _ _ | Atan | Erf => true | _ => false end.
Definition never_negative (f : function) : bool := match f with Exp | Power _ | Root _ _ => true | _ => false end.

(** On the way, a whole power has a positive base. Taken as a root, it is nonnegative even before that is known. *)
Definition on_the_way (f : function) : function := match f with Power n => Root n 1 | _ => f end.
Definition is_allowed (f : function) (z : R) : Prop := is_entire f = true \/ takes_positives f = true /\ 0 < z.

Lemma allowed_sound f z : is_allowed f z ->
  domain f z /\ regular (on_the_way f) z /\ value (on_the_way f) z = value f z.
Proof.
  intros [E|[T P]]; [now destruct f|]. split; [now apply takes_positives_sound|split].
  - apply takes_positives_sound; now destruct f.
  - destruct f; try easy. simpl; unfold root, exponent. destruct (Rlt_dec 0 z); [|easy].
    rewrite powerRZ_Rpower by easy; f_equal; lra.
Qed.

Lemma never_negative_sound f z : never_negative f = true -> 0 <= value (on_the_way f) z.
Proof. destruct f; try easy; intros _; simpl; auto using root_nonnegative. left; apply exp_pos. Qed.

(** The value of atom number [k], if that is [g] of [p]. *)
Definition listed_value (atoms : list fact) (k : nat) (g : function) (p : poly) : option poly :=
  let? (h, s, q) := atom_of (nth k atoms (Zero, [])) in check same_function h g && same q p in Some s.

(** The derivative of f at u, where it is t, in terms of other atoms. *)
Definition slope_poly (f : function) (t u : poly) (atoms : list fact) : option poly :=
  let atom := listed_value atoms in
  match f with
  | Exp => Some t
  | Ln => atom O (Power (-1)) u
  | Power _ | Root _ _ => let? r := rational_exponent f in let? s := atom O (Power (-1)) u in Some (scale r (mul t s))
  | Sine false 0 => atom O (Sine false 1) u
  | Sine false 1 => option_map neg (atom O (Sine false 0) u)
  | Atan => atom O (Power (-1)) (add (constant one) (mul u u))
  | Erf =>
    let? pi := atom O Pi [] in let? factor := atom 1%nat (Root (-1) 2) pi in let? bell := atom 2%nat Exp (neg (mul u u)) in
    Some (scale (of_Z 2) (mul factor bell))
  | _ => None
  end.

Lemma slope_poly_sound v f t u atoms p : List.Forall (holds v) atoms -> eval v t = value (on_the_way f) (eval v u) ->
  slope_poly f t u atoms = Some p -> eval v p = slope (on_the_way f) (eval v u).
Proof.
  intros G T. unfold slope_poly. set (atom := listed_value atoms).
  assert (A : forall k g p s, atom k g p = Some s -> eval v s = value g (eval v p)).
  { unfold atom, listed_value; intros k g q s. destruct (nth_in_or_default k atoms (Zero, [])) as [I| ->]; [|easy].
    apply (proj1 (Forall_forall _ _) G) in I. destruct (nth k _ _) as [[] ?]; try easy.
    cbn [atom_of]; intros; meaning_at v; congruence. }
  clearbody atom. clear G. unfold option_map; intros E.
  destruct f; cbn [rational_exponent] in E; succeeded; repeat match goal with H : atom _ _ _ = Some _ |- _ => apply A in H end;
    autorewrite with real in *; cbn [on_the_way slope value rate] in *;
    repeat match goal with H : eval v _ = _ |- _ => rewrite H in *; clear H end;
    simpl powerRZ; rewrite ?Rmult_1_r, ?Rmult_1_l; try easy.
  - unfold exponent, Rdiv; rewrite Rinv_1; ring.
  - unfold exponent, Rdiv; ring.
  - rewrite next_quarter, cos_sin, <- neg_sin; f_equal. unfold turns; lra.
  - rewrite inverse_root by apply PI_RGT_0. unfold Rdiv; ring.
Qed.

Lemma by_earlier_columns (P : positive -> Prop) : (forall j, (forall i, (i < j)%positive -> P i) -> P j) -> forall j, P j.
Proof. apply well_founded_ind, (Wf_nat.well_founded_lt_compat _ Pos.to_nat); lia. Qed.

Section Journey.
Variables (c : cell) (k : positive) (way : journey).
Let z := moving way.

Definition mover_of (j : positive) : option mover := find (fun m => Pos.eqb (column m) j) (movers way).
Definition by_column {A} (of_mover : mover -> A) (of_moving : A) (of_others : positive -> A) (j : positive) : A :=
  match mover_of j with Some m => of_mover m | None => if Pos.eqb j z then of_moving else of_others j end.

Definition from_start := substitution (by_column at_start (start way) variable).
Definition from_finish := substitution (by_column at_finish (finish way) variable).
Definition speed_of := poly_rate (by_column speed (constant one) (fun _ => [])).

Definition ahead (from to : poly) : poly := scale (side way) (sub to from).
Definition ordering (sign : property) : list fact :=
  [(sign, ahead (start way) (variable z)); (sign, ahead (variable z) (finish way))].
Definition atom_fact (m : mover) : fact := (Argument (mapping m) (variable (column m)), operand m).
Definition start_facts (m : mover) : list fact :=
  [(Argument (mapping m) (at_start m), from_start (operand m));
    (Nonnegative, if never_negative (mapping m) then at_start m else [])].

(** What holds all the way: first what needs no check, and then also that the movers are atoms. *)
Definition bounded_cell : cell :=
  fold_right (fun m => with_range (column m) (check never_negative (mapping m) in Some zero, None))
    (with_facts k (ordering Nonnegative)
       (with_range z (hull (box_range (bounds c) (start way)) (box_range (bounds c) (finish way))) c)) (movers way).
Definition way_cell : cell := with_facts (k + 4) (map atom_fact (movers way)) bounded_cell.

Definition is_placed (m : mover) : bool :=
  Pos.ltb z (column m) && before (column m) (operand m)
  && Nat.eqb (length (filter (fun other => Pos.eqb (column other) (column m)) (movers way))) 1.

Definition stays_allowed (inside : cell) (m : mover) : bool :=
  is_entire (mapping m) || takes_positives (mapping m)
  && match conclusion inside (positivity m) with Some known => says known Positive (operand m) | None => false end.

Definition has_value (w : witness) (f : function) (t u : poly) : bool :=
  match conclusion c w with
  | Some ((MapsTo g s | Argument g s), p) => same_function g f && same s t && same p u
  | _ => false
  end.

Definition has_speed (inside : cell) (m : mover) : bool :=
  match (let? atoms := conclusions inside (slope_witnesses m) in
         slope_poly (mapping m) (variable (column m)) (operand m) atoms) with
  | Some p => same (speed m) (mul (speed_of (operand m)) p)
  | None => false
  end.

(** The facts from [k] on: the order of the three points, each mover as an atom, each at the start, and the equation. *)
Definition with_mean_value : option cell :=
  let (bounded, inside) := (bounded_cell, way_cell) in
  let (first, last) := (from_start (quantity way), from_finish (quantity way)) in
  let at_the_start := flat_map start_facts (movers way) in
  let? distance := conclusion c (apart_witness way) in
  check cell_before z c && forallb (before z) [start way; finish way; first; last] && forallb (fact_before z) at_the_start
        && says distance Positive (ahead (start way) (finish way))
        && forallb is_placed (movers way) && forallb (stays_allowed bounded) (movers way)
        && forallb (has_speed inside) (movers way)
        && forallb (fun m => has_value (start_witness m) (mapping m) (at_start m) (from_start (operand m))) (movers way)
        && forallb (fun m => has_value (finish_witness m) (mapping m) (at_finish m) (from_finish (operand m))) (movers way) in
  let equation := sub (sub last first) (mul (sub (finish way) (start way)) (speed_of (quantity way))) in
  Some (with_facts k (ordering Positive ++ map atom_fact (movers way) ++ at_the_start ++ [(Zero, equation)]) bounded).

Variable v : point.
Hypotheses (C : in_cell v c) (Placed : forall m, In m (movers way) -> is_placed m = true).

Lemma mover_of_some j m :
  mover_of j = Some m -> In m (movers way) /\ column m = j /\ (z < j)%positive /\ before j (operand m) = true.
Proof.
  intros E; apply find_some in E as [I E]. apply Pos.eqb_eq in E as <-. pose proof (Placed m I) as P.
  unfold is_placed in P; rewrite !andb_true_iff, Pos.ltb_lt in P; tauto.
Qed.

Lemma mover_of_column m : In m (movers way) -> mover_of (column m) = Some m.
Proof.
  intros I. pose proof (Placed m I) as P. apply andb_prop in P as [_ P]. unfold mover_of.
  set (test := fun other => Pos.eqb (column other) (column m)) in *.
  assert (F : In m (filter test (movers way))) by (apply filter_In; split; [easy|apply Pos.eqb_refl]).
  destruct (find test _) as [other|] eqn:E;
    [apply find_some, filter_In in E|apply filter_In in F as [_ F]; now rewrite (find_none _ _ E m I) in F].
  destruct (filter test _) as [|? [|]]; try easy. destruct E as [<-|[]], F as [<-|[]]; easy.
Qed.

(** The point when the moving column is at [s]. A column is right after as many rounds as its number. *)
Definition next (s : R) (w : point) : point :=
  by_column (fun m => value (on_the_way (mapping m)) (eval w (operand m))) s v.
Definition path (s : R) : point := fun j => Nat.iter (Pos.to_nat j) (next s) v j.

Lemma path_equation s j : path s j = next s (path s) j.
Proof.
  assert (Settled : forall n j, (Pos.to_nat j <= n)%nat -> forall n', (Pos.to_nat j <= n')%nat ->
                    Nat.iter n' (next s) v j = Nat.iter n (next s) v j).
  { induction n as [|n IH]; intros i I [|n'] I'; try lia. cbn [Nat.iter nat_rect]. unfold next at 1 3, by_column.
    destruct (mover_of i) as [m|] eqn:M; [|easy]. apply mover_of_some in M as (_ & _ & _ & B).
    f_equal. apply (eval_agree i); [|easy]. intros l L; apply IH; lia. }
  unfold path at 1. rewrite (Settled (S (Pos.to_nat j))) by lia. cbn [Nat.iter nat_rect]. unfold next at 1 3, by_column.
  destruct (mover_of j) as [m|] eqn:M; [|easy]. apply mover_of_some in M as (_ & _ & _ & B).
  f_equal. apply (eval_agree j); [|easy]. intros l L; apply Settled; lia.
Qed.

Lemma path_mover s m : In m (movers way) -> path s (column m) = value (on_the_way (mapping m)) (eval (path s) (operand m)).
Proof. intros I; rewrite path_equation. unfold next, by_column. now rewrite mover_of_column. Qed.

Lemma path_early s j : (j <= z)%positive -> path s j = if Pos.eqb j z then s else v j.
Proof.
  intros J; rewrite path_equation. unfold next, by_column. destruct (mover_of j) eqn:M; [apply mover_of_some in M; lia|easy].
Qed.

Lemma path_agrees s : agree z v (path s).
Proof. intros j J; rewrite path_early by lia. destruct (Pos.eqb_spec j z); [lia|easy]. Qed.
Lemma path_moving s : path s z = s.
Proof. now rewrite path_early, Pos.eqb_refl. Qed.

Definition all_allowed (s : R) : Prop := forall m, In m (movers way) -> is_allowed (mapping m) (eval (path s) (operand m)).

Lemma path_end at_end witness_of p :
  let values := by_column at_end p variable in all_allowed (eval v p) ->
  (forall m, In m (movers way) -> has_value (witness_of m) (mapping m) (at_end m) (substitution values (operand m)) = true) ->
  forall q, eval v (substitution values q) = eval (path (eval v p)) q.
Proof.
  intros values A H. enough (E : forall j, eval v (values j) = path (eval v p) j).
  { intros q; rewrite eval_substitution. f_equal. now apply FunctionalExtensionality.functional_extensionality. }
  intros j; induction j as [j IH] using by_earlier_columns. rewrite path_equation. unfold values at 1, next, by_column.
  destruct (mover_of j) as [m|] eqn:M; [|destruct (Pos.eqb j z); [easy|apply eval_variable]].
  apply mover_of_some in M as (I & _ & _ & B). destruct (allowed_sound _ _ (A m I)) as (D & _ & ->).
  rewrite <- (eval_agree j _ (fun j => eval v (values j)) _ IH B), <- eval_substitution in *.
  specialize (H m I). unfold has_value in H.
  destruct (conclusion c _) as [known|] eqn:K; [apply (conclusion_sound v c C) in K|easy].
  revert H D; generalize (substitution values (operand m)); intros u H D. clear - K H D.
  meaning_at v; repeat match goal with E : eval v _ = eval v _ |- _ => rewrite E in *; clear E end; auto.
Qed.

Lemma path_speed s inside :
  all_allowed s -> in_cell (path s) inside -> (forall m, In m (movers way) -> has_speed inside m = true) ->
  forall q, is_derive (fun s => eval (path s) q) s (eval (path s) (speed_of q)).
Proof.
  intros A W H q. apply derive_eval. intros j _; induction j as [j IH] using by_earlier_columns.
  apply (is_derive_ext (fun s => next s (path s) j)); [intros; symmetry; apply path_equation|]. unfold next, by_column at 1 2.
  destruct (mover_of j) as [m|] eqn:M; [|destruct (Pos.eqb j z); rewrite ?eval_constant, ?real_one; now differentiate].
  apply mover_of_some in M as (I & _ & _ & B). specialize (H m I). unfold has_speed in H.
  destruct (conclusions _ _) as [atoms|] eqn:G; [apply (conclusions_sound _ _ _ W) in G|easy].
  destruct (slope_poly _ _ _ _) as [p|] eqn:P; [|easy].
  apply (slope_poly_sound _ _ _ _ _ _ G) in P; [|rewrite eval_variable; now apply path_mover].
  rewrite (same_eval _ _ _ H), eval_mul, P. apply (is_derive_comp (value _)).
  - apply is_derive_Reals, value_derivative, allowed_sound, A, I.
  - apply derive_eval. intros i O; apply IH. eapply occurs_before; eassumption.
Qed.
End Journey.

Lemma fold_right_all {A B} (P : B -> Prop) (f : A -> B -> B) l b :
  (forall a b, In a l -> P b -> P (f a b)) -> P b -> P (fold_right f b l).
Proof. induction l; simpl; auto 6. Qed.

Theorem with_mean_value_sound v c k way new : in_cell v c -> with_mean_value c k way = Some new -> exists w, in_cell w new.
Proof.
  unfold with_mean_value; cbv zeta; intros C. destruct (conclusion c _) as [distance|] eqn:D; [|easy].
  destruct (_ && _) eqn:E; [intros N|easy]. cbn [forallb] in E. rewrite !andb_true_iff, !forallb_forall in E.
  destruct E as
    ((((((((Bc & Ba & Bb & Bfirst & Blast & _) & Bstart) & Apart) & Placed) & Allowed) & Speed) & Start) & Finish).
  apply (says_sound v) in Apart; [|eauto using conclusion_sound].
  unfold ahead in Apart; simpl in Apart; autorewrite with real in Apart.
  set (a := eval v (start way)) in *; set (b := eval v (finish way)) in *. pose proof (path_agrees way v Placed) as Agree.
  assert (Order : forall s sign, has_sign sign (real (side way) * (s - a)) -> has_sign sign (real (side way) * (b - s)) ->
                  List.Forall (holds (path way v s)) (ordering way sign)).
  { intros s sign S1 S2; repeat constructor; apply has_sign_holds; unfold ahead; autorewrite with real;
      now rewrite path_moving, (eval_agree _ _ _ _ (Agree s)). }
  assert (Bounded : forall s, between_ends a b s -> in_cell (path way v s) (bounded_cell c k way)).
  { intros s S. apply (fold_right_all (in_cell _)).
    - intros m cell I W. apply (in_with_range _ _ _ _ W). destruct (never_negative _) eqn:F; split; try easy.
      simpl; rewrite real_zero, path_mover by easy. now apply never_negative_sound.
    - apply in_with_facts; [destruct (Rle_dec 0 (real (side way))), S; apply Order; simpl; nra|].
      apply in_with_range; [eauto using cell_agree|]. rewrite path_moving by easy.
      apply (within_hull _ _ a b); try apply within_box_range, C. apply S. }
  assert (All : forall s, between_ends a b s -> all_allowed way v s).
  { intros s S m I. apply Allowed, orb_prop in I as [I|I]; [now left|right]. succeeded. split; [easy|].
    eapply (says_sound _ _ Positive); eauto using conclusion_sound. }
  assert (Atoms : forall s, between_ends a b s -> List.Forall (holds (path way v s)) (map atom_fact (movers way))).
  { intros s S. apply Forall_map, Forall_forall; intros m I. destruct (allowed_sound _ _ (All s S m I)) as (F & _ & V).
    split; [easy|]. cbn [snd atom_fact]. now rewrite eval_variable, path_mover. }
  assert (Ends : between_ends a b a /\ between_ends a b b) by (unfold between_ends; lra). destruct Ends as [Ea Eb].
  pose proof (path_end c way v C Placed _ _ _ (All a Ea) Start) as First; fold (from_start way) a in First.
  pose proof (path_end c way v C Placed _ _ _ (All b Eb) Finish) as Last; fold (from_finish way) b in Last.
  destruct (mean_value_between (fun s => eval (path way v s) (quantity way))
              (fun s => eval (path way v s) (speed_of way (quantity way))) a b) as (s & S & Mean); [nra| |].
  { intros s S. apply (path_speed way v Placed s (way_cell c k way)); auto. apply in_with_facts; auto. }
  assert (Es : between_ends a b s) by (red; lra). exists (path way v s).
  change (match Some new with Some cell => in_cell (path way v s) cell | None => False end). rewrite <- N.
  apply in_with_facts; [|auto]. rewrite !Forall_app; repeat split; auto.
  - destruct (Rle_dec 0 (real (side way))), S; apply Order; simpl; nra.
  - apply Forall_forall; intros known K. apply (fact_agree _ _ _ _ (Agree s) (Bstart _ K)).
    apply in_flat_map in K as (m & I & K). destruct (allowed_sound _ _ (All a Ea m I)) as (F & _ & V).
    assert (T : eval v (at_start m) = value (on_the_way (mapping m)) (eval (path way v a) (operand m))).
    { rewrite <- path_mover, <- (eval_variable _ (column m)), <- First by easy.
      unfold from_start; rewrite eval_substitution, eval_variable.
      unfold by_column; now rewrite mover_of_column. }
    destruct K as [<-|[<-|[]]]; unfold holds; cbn [fst snd]; [now rewrite First, T|].
    destruct (never_negative _) eqn:P; [rewrite T; now apply never_negative_sound|simpl; lra].
  - repeat constructor. unfold holds; cbn [fst snd]. rewrite !eval_sub, eval_mul, eval_sub.
    rewrite (eval_agree _ _ _ _ (Agree s) Ba), (eval_agree _ _ _ _ (Agree s) Bb), (eval_agree _ _ _ _ (Agree s) Bfirst),
      (eval_agree _ _ _ _ (Agree s) Blast), First, Last. fold a b; lra.
Qed.

Global Opaque with_mean_value.
