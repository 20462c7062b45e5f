(** Steps that give values to columns which a cell does not yet mention: a new atom, and Taylor's theorem. *)

From Coq Require Import Reals.
Set Warnings "-ambiguous-paths".
From Coquelicot Require Import Coquelicot.
From Exactopt Require Export Derivatives Laws Witnesses.

Local Notation factorial := Factorial.fact.

(** * Fresh columns *)

Definition cell_before (n : positive) (c : cell) : bool :=
  forallb (fun entry => Pos.ltb (Pos.div2 (fst entry)) n) (PositiveMap.elements (bounds c))
  && forallb (fun entry => fact_before n (snd entry)) (PositiveMap.elements (facts c)).

Lemma cell_agree n v w c : agree n v w -> cell_before n c = true -> in_cell v c -> in_cell w c.
Proof.
  unfold cell_before; rewrite andb_true_iff, !forallb_forall. intros A [Eb Ef] [B F]; split.
  - intros j upper q E. rewrite A; [now apply B|]. apply PositiveMap.elements_correct, Eb, Pos.ltb_lt in E.
    now destruct upper.
  - intros k known E. apply (fact_agree n v w known A); [apply (Ef (k, known)), PositiveMap.elements_correct, E|eauto].
Qed.

(** The steps' facts have the odd numbers, so a run of them is two apart. *)
Fixpoint with_facts (k : positive) (new : list fact) (c : cell) : cell :=
  match new with [] => c | known :: new => with_facts (k + 2) new (with_fact k known c) end.

Lemma in_with_facts v new : List.Forall (holds v) new -> forall k c, in_cell v c -> in_cell v (with_facts k new c).
Proof. induction 1; simpl; auto using in_with_fact. Qed.

Definition with_range (j : positive) (r : range) (c : cell) : cell :=
  let with_end upper e c := match e with Some q => with_bound j upper q c | None => c end in
  with_end false (fst r) (with_end true (snd r) c).

Lemma in_with_range v j r c : in_cell v c -> in_range r (v j) -> in_cell v (with_range j r c).
Proof. destruct r as [[|] [|]]; intros C [A B]; unfold with_range; simpl; auto using in_with_bound. Qed.

Definition assigned (v : point) (n : positive) (x : R) : point := fun j => if Pos.eqb j n then x else v j.

Lemma agree_assigned v n x : agree n v (assigned v n x).
Proof. intros j J; unfold assigned. destruct (Pos.eqb_spec j n); [lia|easy]. Qed.
Lemma assigned_there v n x : assigned v n x n = x.
Proof. unfold assigned; now rewrite Pos.eqb_refl. Qed.

Fixpoint conclusions (c : cell) (ws : list witness) : option (list fact) :=
  match ws with
  | [] => Some []
  | w :: ws => let? known := conclusion c w in let? others := conclusions c ws in Some (known :: others)
  end.

Lemma conclusions_sound v c ws : in_cell v c -> forall known, conclusions c ws = Some known -> List.Forall (holds v) known.
Proof. intros C; induction ws; simpl; intros; succeeded; eauto using conclusion_sound. Qed.

(** * A new atom *)

(** Whether a function is regular wherever its argument is positive. *)
Definition takes_positives (f : function) : bool := match f with Tan | Asin | Acos => false | _ => true end.

Lemma takes_positives_sound f z : takes_positives f = true -> 0 < z -> regular f z.
Proof.
  destruct f; try easy; split; simpl; try destruct (_ <? _)%Z || destruct positive_exponent; try easy; lra.
Qed.

(** Column [n] becomes f(u). That [u] is in the domain follows now if [sign] says that it is positive. *)
Definition with_atom (c : cell) (n k : positive) (f : function) (u : poly) (sign : fact) : option cell :=
  check cell_before n c && before n u in
  let is_inside := takes_positives f && says sign Positive u in
  Some (with_fact k (if is_inside then Argument f (variable n) else MapsTo f (variable n), u) c).

Lemma with_atom_sound v c n k f u sign new :
  in_cell v c -> holds v sign -> with_atom c n k f u sign = Some new -> exists w, in_cell w new.
Proof.
  unfold with_atom; intros C S. destruct (cell_before n c) eqn:Bc, (before n u) eqn:Bu; try easy. intros [= <-].
  pose proof (agree_assigned v n (value f (eval v u))) as A.
  eexists; apply in_with_fact; [apply (cell_agree _ _ _ _ A Bc C)|].
  destruct (_ && _) eqn:E; unfold holds; cbn [fst snd];
    rewrite eval_variable, assigned_there, (eval_agree _ _ _ _ A Bu); [|easy].
  apply andb_prop in E as [T P]. split; [apply takes_positives_sound, (says_sound _ _ _ _ S P); easy|easy].
Qed.

(** * Taylor's theorem *)

Definition between_ends (a b x : R) : Prop := a <= x <= b \/ b <= x <= a.

(** The mean value theorem, whichever end is the lower. *)
Lemma mean_value_between g g' a b : a <> b -> (forall x, between_ends a b x -> is_derive g x (g' x)) ->
  exists x, (a < x < b \/ b < x < a) /\ g b - g a = g' x * (b - a) :> R.
Proof.
  intros N D. assert (L : forall x, between_ends a b x -> derivable_pt_lim g x (g' x))
    by (intros; now apply is_derive_Reals, D).
  destruct (Rdichotomy _ _ N); [destruct (mean_value g g' a b) as (x & X & E)|destruct (mean_value g g' b a) as (x & X & E)];
    try eapply derivative_continuous; intros; try apply L; try (red; lra); try easy; exists x; lra.
Qed.

Definition series (ks : list R) (d : R) : R := fold_right (fun k rest => k + d * rest) 0 ks.

Lemma series_app ks k d : series (ks ++ [k]) d = series ks d + k * d ^ length ks.
Proof. induction ks as [|first ks IH]; simpl; rewrite ?IH; ring. Qed.

Definition taylor_coefficient (f : function) (z : R) (k : nat) : R := derivative f k z / INR (factorial k).
Definition taylor_coefficients f z n : list R := map (taylor_coefficient f z) (seq 0 n).

Lemma derive_distance u n x : is_derive (fun x => (u - x) ^ S n) x (- INR (S n) * (u - x) ^ n).
Proof. remember (S n) as m eqn:M. differentiate; [easy|]. subst m; cbn [Init.Nat.pred]; unfold Rminus; ring. Qed.

Lemma derive_series f u n x : regular f x ->
  is_derive (fun x =>
    series (taylor_coefficients f x (S n)) (u - x)) x (derivative f (S n) x / INR (factorial n) * (u - x) ^ n).
Proof.
  intros R. pose proof (fun k => proj2 (is_derive_Reals _ _ _) (derive_derivative f k x R)) as D.
  induction n as [|n IH].
  - apply (is_derive_ext (derivative f 0)); [intros; simpl; unfold taylor_coefficient; simpl; field|].
    apply (derive_as _ _ _ _ (D O)); simpl; field.
  - apply (is_derive_ext (fun x =>
      series (taylor_coefficients f x (S n)) (u - x) + taylor_coefficient f x (S n) * (u - x) ^ S n)).
    { intros t; unfold taylor_coefficients.
      now rewrite (seq_S (S n)), map_app; cbn [map]; rewrite series_app, map_length, seq_length. }
    pose proof (is_derive_scal _ _ (/ INR (factorial (S n))) _ (D (S n))) as C.
    apply (is_derive_ext _ (fun x => taylor_coefficient f x (S n))) in C; [|intros; apply Rmult_comm].
    eapply derive_as; [apply (is_derive_plus _ _ _ _ _ IH (Derive.is_derive_mult _ _ _ _ _ C (derive_distance u n x)))|].
    unfold taylor_coefficient, Hierarchy.plus; cbn -[derivative INR Factorial.fact]. rewrite fact_simpl, mult_INR.
    field; split; [apply INR_fact_neq_0|now apply not_0_INR].
Qed.

Theorem taylor f c u n : (forall x, between_ends c u x -> regular f x) ->
  exists x, between_ends c u x
    /\ value f u = series (taylor_coefficients f c (S n) ++ [taylor_coefficient f x (S n)]) (u - c).
Proof.
  intros R. assert (Here : series (taylor_coefficients f u (S n)) (u - u) = value f u)
    by (simpl; unfold taylor_coefficient; simpl; field).
  assert (Split : forall k, series (taylor_coefficients f c (S n) ++ [k]) (u - c)
                            = series (taylor_coefficients f c (S n)) (u - c) + k * (u - c) ^ S n).
  { intros; rewrite series_app. unfold taylor_coefficients; now rewrite map_length, seq_length. }
  destruct (Req_dec c u) as [->|N]; [exists u; split; [left; lra|]; rewrite Split, Here; simpl; ring|].
  set (k := (value f u - series (taylor_coefficients f c (S n)) (u - c)) / (u - c) ^ S n).
  assert (K : value f u = series (taylor_coefficients f c (S n)) (u - c) + k * (u - c) ^ S n).
  { unfold k; field; apply pow_nonzero; lra. }
  edestruct (fun g' =>
    mean_value_between (fun x => series (taylor_coefficients f x (S n)) (u - x) + k * (u - x) ^ S n) g' c u N)
    as (x & X & E).
  { intros x X. apply
      (is_derive_plus _ _ _ _ _ (derive_series f u n x (R x X)) (is_derive_scal _ _ k _ (derive_distance u n x))). }
  exists x; split; [red; lra|]. rewrite Split, K. do 2 f_equal. cbv beta in E. rewrite Here, <- K in E.
  unfold taylor_coefficient; rewrite fact_simpl, mult_INR. pose proof (INR_fact_neq_0 n).
  replace (derivative f (S n) x) with (k * INR (S n) * INR (factorial n)); [field; split; [easy|now apply not_0_INR]|].
  assert (P : (u - x) ^ n * (u - c) <> 0) by (apply Rmult_integral_contrapositive_currified; [apply pow_nonzero|]; lra).
  replace (k * INR (S n)) with (derivative f (S n) x / INR (factorial n)); [now field|].
  apply (Rmult_eq_reg_r _ _ _) with (2 := P). unfold Hierarchy.plus in E; cbn -[derivative INR Factorial.fact] in E. lra.
Qed.

Fixpoint big_factorial (n : nat) : bigQ := match n with O => one | S k => times (of_Z (Z.of_nat n)) (big_factorial k) end.

Lemma real_factorial n : real (big_factorial n) = INR (factorial n).
Proof.
  induction n; [apply real_one|]. cbn [big_factorial].
  now rewrite real_times, real_of_Z, IHn, <- INR_IZR_INZ, fact_simpl, mult_INR.
Qed.

Section Expansion.
Variables (prec : precision) (f : function).

Definition coefficient_within (k : nat) (goal z : range) : bool :=
  match k with
  | O => contained (image prec f z) goal
  | S j =>
    let scaled := option_map (times (big_factorial k)) in
    derivative_within prec f j (scaled (fst goal), scaled (snd goal)) (fst z) (snd z)
  end.

Lemma coefficient_within_sound k goal z x :
  coefficient_within k goal z = true -> in_range z x -> regular f x -> in_range goal (taylor_coefficient f x k).
Proof.
  unfold taylor_coefficient; intros E Z R. destruct k as [|k].
  - apply (contained_sound _ _ _ E). eapply within_equal; [apply within_image; [eassumption|apply R]|simpl; field].
  - destruct (derivative_within_sound _ _ _ _ _ _ x E Z R) as [A B]. pose proof (INR_fact_lt_0 (S k)).
    split; [destruct goal as [[q|] ?]|destruct goal as [? [q|]]]; try easy; cbn [fst snd option_map after until] in *;
      rewrite real_times, real_factorial in *; [apply Rle_div_r|apply Rle_div_l]; lra.
Qed.

Definition regular_on (z : range) : bool :=
  let at_end e := match e with Some q => regular_at prec f (Exact q) | None => true end in
  at_end (fst z) && at_end (snd z) && regular_inside prec f (fst z) (snd z).

Lemma regular_on_sound z x : regular_on z = true -> in_range z x -> regular f x.
Proof.
  unfold regular_on; rewrite !andb_true_iff. intros [[L H] I] [A B].
  destruct z as [[a|] [b|]]; simpl in *; try destruct A as [A| <-]; try destruct B as [B| ->];
    eauto using regular_at_sound, has_exact; now apply (regular_inside_sound _ _ _ _ _ I).
Qed.

(** The last range is for the remainder, anywhere in [z]. The others are for the coefficients at the centre. *)
Fixpoint coefficients_within (centre : bigQ) (z : range) (k : nat) (stated : list range) (remainder : range) : bool :=
  match stated with
  | [] => coefficient_within k remainder z
  | goal :: stated => coefficient_within k goal (only centre) && coefficients_within centre z (S k) stated remainder
  end.

Lemma coefficients_within_sound centre z remainder x stated :
  regular f (real centre) -> in_range z x -> regular f x -> forall k,
  coefficients_within centre z k stated remainder = true ->
  Forall2 in_range (stated ++ [remainder])
    (map (taylor_coefficient f (real centre)) (seq k (length stated)) ++ [taylor_coefficient f x (length stated + k)]).
Proof.
  intros C Z X; induction stated as [|goal stated IH]; cbn [coefficients_within]; intros k E.
  - constructor; [eauto using coefficient_within_sound|constructor].
  - apply andb_prop in E as [G E]. constructor; [eauto using coefficient_within_sound, within_only|].
    cbn [length Nat.add]; rewrite plus_n_Sm; auto.
Qed.
End Expansion.

(** Each coefficient has a column, from [n] on. One whose range is a single number is written as that. *)
Fixpoint series_poly (n : positive) (stated : list range) (d : poly) : poly :=
  match stated with
  | [] => []
  | r :: stated =>
    add match r with (Some a, Some b) => if eqb a b then constant a else variable n | _ => variable n end
      (mul d (series_poly (Pos.succ n) stated d))
  end.
Fixpoint with_ranges (n : positive) (stated : list range) (c : cell) : cell :=
  match stated with [] => c | r :: stated => with_range n r (with_ranges (Pos.succ n) stated c) end.

Lemma coefficients_assigned stated ks : Forall2 in_range stated ks -> forall n v, exists w, agree n v w
  /\ (forall c, in_cell w c -> in_cell w (with_ranges n stated c))
    /\ forall d, eval w (series_poly n stated d) = series ks (eval w d).
Proof.
  induction 1 as [|r k stated ks R _ IH]; intros n v; [now exists v|].
  destruct (IH (Pos.succ n) (assigned v n k)) as (w & A & C & S).
  assert (K : w n = k) by (rewrite A by lia; apply assigned_there).
  exists w; split; [intros j J; rewrite A by lia; now apply agree_assigned|split].
  - intros; apply in_with_range; [auto|now rewrite K].
  - intros d; cbn [series_poly series fold_right]. rewrite eval_add, eval_mul, S. f_equal.
    destruct r as [[a|] [b|]], R; try destruct (eqb a b) eqn:E; compared; autorewrite with real; simpl in *; lra.
Qed.

Definition with_series (c : cell) (n k : positive) prec (centre : bigQ) (stated : list range) (remainder : range)
  (known : fact) :=
  let? (f, t, u) := atom_of known in
  let z := hull (box_range (bounds c) u) (only centre) in
  let all := stated ++ [remainder] in
  check cell_before n c && before n t && before n u && Nat.ltb 0 (length stated)
        && regular_on prec f z && coefficients_within prec f centre z O stated remainder in
  Some (with_facts k
    [(Zero, sub t (series_poly n all (sub u (constant centre)))); (Argument f (series_poly n all []), constant centre)]
    (with_ranges n all c)).

Lemma with_series_sound v c n k prec centre stated remainder known new :
  in_cell v c -> holds v known -> with_series c n k prec centre stated remainder known = Some new -> exists w, in_cell w new.
Proof.
  destruct known as [[] u]; try easy. unfold with_series; cbn [atom_of]; cbv zeta. intros C [_ V]; cbn [snd] in V.
  set (z := hull _ _). destruct (_ && _) eqn:E; [intros [= <-]|easy]. rewrite !andb_true_iff in E.
  destruct E as (((((Bc & Bt) & Bu) & L) & R) & K).
  assert (Z : forall x, between_ends (real centre) (eval v u) x -> in_range z x).
  { intros x X. apply (within_hull _ _ _ _ _ (within_box_range v _ u (proj1 C)) (within_only centre)). red in X; lra. }
  assert (Regular : forall x, between_ends (real centre) (eval v u) x -> regular f x) by eauto using regular_on_sound.
  destruct (length stated) as [|m] eqn:M; [easy|]. destruct (taylor f _ _ m Regular) as (x & X & T).
  apply (coefficients_within_sound _ _ _ _ _ x) in K; auto; [|apply Regular; red; lra]. rewrite Nat.add_0_r, M in K.
  destruct (coefficients_assigned _ _ K n v) as (w & A & W & S). exists w.
  apply in_with_fact; [apply in_with_fact; [eauto using cell_agree|]|]; unfold holds; cbn [fst snd].
  - rewrite eval_sub, S, eval_sub, eval_constant, !(eval_agree n v w), V, T by easy. now apply Rminus_diag_eq.
  - rewrite S, eval_constant. split; [apply Regular; red; lra|]. simpl. unfold taylor_coefficient at 1; simpl; field.
Qed.
