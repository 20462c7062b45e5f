(** Taylor models in fixed point: polynomials with whole coefficients on a cube, each with a bound on its error. *)

From Exactopt Require Export Ranges.

Definition int (n : bigZ) : R := IZR (BigZ.to_Z n).

Lemma int_add m n : int (BigZ.add m n) = int m + int n. Proof. unfold int; now rewrite BigZ.spec_add, plus_IZR. Qed.
Lemma int_sub m n : int (BigZ.sub m n) = int m - int n. Proof. unfold int; now rewrite BigZ.spec_sub, minus_IZR. Qed.
Lemma int_mul m n : int (BigZ.mul m n) = int m * int n. Proof. unfold int; now rewrite BigZ.spec_mul, mult_IZR. Qed.
Lemma int_opp n : int (BigZ.opp n) = - int n. Proof. unfold int; now rewrite BigZ.spec_opp, opp_IZR. Qed.
Lemma int_abs n : int (BigZ.abs n) = Rabs (int n). Proof. unfold int; now rewrite BigZ.spec_abs, abs_IZR. Qed.
Lemma int_zero : int BigZ.zero = 0. Proof. reflexivity. Qed.
Lemma int_one : int BigZ.one = 1. Proof. reflexivity. Qed.
Lemma int_two : int BigZ.two = 2. Proof. reflexivity. Qed.
#[export] Hint Rewrite int_add int_sub int_mul int_opp int_abs int_zero int_one int_two : real.

Lemma int_ltb m n : BoolSpec (int m < int n) (int n <= int m) (BigZ.ltb m n).
Proof.
  unfold int; rewrite BigZ.spec_ltb.
  destruct (Z.ltb_spec (BigZ.to_Z m) (BigZ.to_Z n)); constructor; auto using IZR_lt, IZR_le.
Qed.

Lemma int_div n d : 0 < int d -> int n / int d - 1 <= int (BigZ.div n d) <= int n / int d.
Proof.
  unfold int; rewrite BigZ.spec_div. generalize (BigZ.to_Z n) (BigZ.to_Z d); clear; intros n d P.
  destruct (Z.mod_pos_bound n d (lt_IZR _ _ P)) as [L U]. apply IZR_le in L; apply IZR_lt in U.
  rewrite Z.mod_eq, minus_IZR, mult_IZR in L, U by (apply lt_IZR in P; lia).
  assert (IZR n = IZR n / IZR d * IZR d) by (field; lra). nra.
Qed.

(** Bounds are kept in this form, which suits [lra]. *)
Definition size_at_most (x bound : R) : Prop := - bound <= x <= bound.

Lemma size_abs x : size_at_most x (Rabs x).
Proof. unfold size_at_most, Rabs; destruct (Rcase_abs x); lra. Qed.
Lemma size_mul x y a b : size_at_most x a -> size_at_most y b -> size_at_most (x * y) (a * b).
Proof. unfold size_at_most; nra. Qed.
Lemma size_div x a d : 0 < d -> size_at_most x a -> size_at_most (x / d) (a / d).
Proof. intros P; apply Rinv_0_lt_compat in P; unfold size_at_most, Rdiv; nra. Qed.

(** * Polynomials *)

(** In the variables from number i on, [Node a b] is t i times [a], plus [b] in the variables after i. *)
Inductive tree := Nil | Leaf (c : bigZ) | Node (a b : tree).

Definition cube (t : nat -> R) : Prop := forall i, size_at_most (t i) 1.

Fixpoint at_point (t : nat -> R) (i : nat) (p : tree) : R :=
  match p with Nil => 0 | Leaf c => int c | Node a b => t i * at_point t i a + at_point t (S i) b end.

Fixpoint add_constant (c : bigZ) (p : tree) : tree :=
  match p with Nil => Leaf c | Leaf d => Leaf (BigZ.add c d) | Node a b => Node a (add_constant c b) end.

Fixpoint tree_add (p q : tree) : tree :=
  match p with
  | Nil => q
  | Leaf c => add_constant c q
  | Node a b => match q with Nil => p | Leaf d => add_constant d p | Node c d => Node (tree_add a c) (tree_add b d) end
  end.

Fixpoint tree_scale (k : bigZ) (p : tree) : tree :=
  match p with Nil => Nil | Leaf c => Leaf (BigZ.mul k c) | Node a b => Node (tree_scale k a) (tree_scale k b) end.

(** [q] times a polynomial without the first variable, which [times] multiplies by. *)
Definition under (times : tree -> tree) : tree -> tree :=
  fix under q := match q with Nil => Nil | Leaf _ => Node Nil (times q) | Node c d => Node (under c) (times d) end.

Fixpoint tree_mul (p q : tree) : tree :=
  match p, q with
  | Nil, _ | _, Nil => Nil
  | Leaf c, _ => tree_scale c q
  | _, Leaf d => tree_scale d p
  | Node a b, Node c d =>
    Node (tree_add (tree_mul a q) match b with Nil => Nil | _ => under (tree_mul b) c end) (tree_mul b d)
  end.

Fixpoint tree_div (d : bigZ) (p : tree) : tree :=
  match p with Nil => Nil | Leaf c => Leaf (BigZ.div c d) | Node a b => Node (tree_div d a) (tree_div d b) end.

Fixpoint norm (p : tree) : bigZ :=
  match p with Nil => BigZ.zero | Leaf c => BigZ.abs c | Node a b => BigZ.add (norm a) (norm b) end.

Fixpoint leaves (p : tree) (others : bigZ) : bigZ :=
  match p with Nil => others | Leaf _ => BigZ.add BigZ.one others | Node a b => leaves a (leaves b others) end.

Section Trees.
Variable t : nat -> R.

Lemma at_add_constant c p : forall i, at_point t i (add_constant c p) = int c + at_point t i p.
Proof. induction p; intros; cbn [add_constant at_point]; rewrite ?int_add, ?IHp2; ring. Qed.

Lemma at_add p : forall q i, at_point t i (tree_add p q) = at_point t i p + at_point t i q.
Proof. induction p; intros [] i; cbn [tree_add]; rewrite ?at_add_constant; cbn [at_point]; rewrite ?IHp1, ?IHp2; ring. Qed.

Lemma at_scale k p : forall i, at_point t i (tree_scale k p) = int k * at_point t i p.
Proof. induction p; intros; cbn [tree_scale at_point]; rewrite ?int_mul, ?IHp1, ?IHp2; ring. Qed.

Lemma at_under times x i q :
  (forall q, at_point t (S i) (times q) = x * at_point t (S i) q) -> at_point t i (under times q) = x * at_point t i q.
Proof. intros T; induction q; simpl; rewrite ?T, ?IHq1; simpl; ring. Qed.

Lemma at_mul p : forall q i, at_point t i (tree_mul p q) = at_point t i p * at_point t i q.
Proof.
  induction p as [|c|a IHa b IHb]; intros [|d|c' d] i; cbn [tree_mul]; rewrite ?at_scale; try (simpl; ring).
  cbn [at_point]. rewrite at_add, IHa, IHb.
  replace (at_point t i match b with Nil => _ | _ => _ end) with (at_point t (S i) b * at_point t i c'); [simpl; ring|].
  rewrite <- (at_under (tree_mul b) _ i c' (fun q => IHb q _)) at 1. destruct b; try easy.
  rewrite (at_under _ 0); intros; simpl; ring.
Qed.

Lemma leaves_add p : forall n, int (leaves p n) = int (leaves p BigZ.zero) + int n.
Proof. induction p; intros n; cbn [leaves]; [..|rewrite IHp1, IHp2, (IHp1 (leaves _ _))]; autorewrite with real; ring. Qed.

Hypothesis T : cube t.

Lemma size_norm p : forall i, size_at_most (at_point t i p) (int (norm p)).
Proof.
  induction p; intros i; cbn [norm at_point]; autorewrite with real; [red; lra|apply size_abs|].
  pose proof (size_mul _ _ _ _ (T i) (IHp1 i)); specialize (IHp2 (S i)). unfold size_at_most in *; lra.
Qed.

Lemma size_tree_div d p : 0 < int d ->
  forall i, size_at_most (at_point t i p / int d - at_point t i (tree_div d p)) (int (leaves p BigZ.zero)).
Proof.
  intros P; induction p; intros i; cbn [tree_div leaves at_point]; [..|rewrite leaves_add]; autorewrite with real.
  - red; lra.
  - pose proof (int_div c d P); red; lra.
  - pose proof (size_mul _ _ _ _ (T i) (IHp1 i)); specialize (IHp2 (S i)). unfold size_at_most in *; lra.
Qed.
End Trees.

(** * Polynomials as lists of homogeneous parts. Soundness does not depend on their degrees. *)

Definition total (t : nat -> R) (ps : list tree) : R := fold_right (fun p x => at_point t O p + x) 0 ps.
Definition sum_of (ns : list bigZ) : bigZ := fold_right BigZ.add BigZ.zero ns.

Fixpoint parts_add (ps qs : list tree) : list tree :=
  match ps, qs with p :: ps, q :: qs => tree_add p q :: parts_add ps qs | [], rest | rest, [] => rest end.

(** The products of parts whose degrees add up to less than [n], and a bound on the others from the parts' norms. *)
Fixpoint kept (n : nat) (ps qs : list tree) : list tree :=
  match n, ps with S k, p :: ps => parts_add (map (tree_mul p) (firstn n qs)) (Nil :: kept k ps qs) | _, _ => [] end.
Fixpoint dropped (n : nat) (ps qs : list bigZ) : bigZ :=
  match n, ps with
  | S k, p :: ps => BigZ.add (BigZ.mul p (sum_of (skipn n qs))) (dropped k ps qs)
  | _, _ => BigZ.mul (sum_of ps) (sum_of qs)
  end.

Section Parts.
Variable t : nat -> R.

Lemma total_add ps : forall qs, total t (parts_add ps qs) = total t ps + total t qs.
Proof. induction ps; intros []; simpl; rewrite ?at_add, ?IHps; ring. Qed.

Lemma total_map f x ps : (forall p, at_point t O (f p) = x * at_point t O p) -> total t (map f ps) = x * total t ps.
Proof. intros F; induction ps; simpl; rewrite ?F, ?IHps; ring. Qed.

Lemma total_app ps qs : total t (ps ++ qs) = total t ps + total t qs.
Proof. induction ps; simpl; rewrite ?IHps; ring. Qed.

Hypothesis T : cube t.

Lemma size_total ps : size_at_most (total t ps) (int (sum_of (map norm ps))).
Proof.
  induction ps as [|p ps IH]; cbn [total sum_of map fold_right]; autorewrite with real; [red; lra|].
  pose proof (size_norm t T p O). unfold size_at_most, total, sum_of in *; lra.
Qed.

Lemma size_dropped qs n : forall ps,
  size_at_most (total t ps * total t qs - total t (kept n ps qs)) (int (dropped n (map norm ps) (map norm qs))).
Proof.
  assert (All : forall ps, size_at_most (total t ps * total t qs - 0)
    (int (BigZ.mul (sum_of (map norm ps)) (sum_of (map norm qs))))).
  { intros ps; rewrite Rminus_0_r, int_mul. apply size_mul; apply size_total. }
  induction n as [|n IH]; [apply All|]. intros [|p ps]; [apply All|]. cbn [kept dropped map]. specialize (IH ps).
  rewrite total_add, (total_map _ _ _ (fun q => at_mul t p q O)), skipn_map. autorewrite with real.
  pose proof (size_mul _ _ _ _ (size_norm t T p O) (size_total (skipn (S n) qs))) as H.
  pose proof (total_app (firstn (S n) qs) (skipn (S n) qs)) as E. rewrite firstn_skipn in E.
  change (total t (p :: ps)) with (at_point t O p + total t ps). change (total t (Nil :: ?l)) with (0 + total t l).
  unfold size_at_most in *; rewrite E in *; lra.
Qed.

Lemma size_parts_div d ps : 0 < int d ->
  size_at_most (total t ps / int d - total t (map (tree_div d) ps)) (int (fold_right leaves BigZ.zero ps)).
Proof.
  intros P; induction ps as [|p ps IH]; simpl; [rewrite int_zero; red; lra|].
  rewrite leaves_add. pose proof (size_tree_div t T d p P O). unfold size_at_most in *; lra.
Qed.
End Parts.

(** * Models *)

Record model := { parts : list tree; error : bigZ }.

(** A model is near a number that has been multiplied by the unit of the fixed point already. *)
Definition near (t : nat -> R) (m : model) (x : R) : Prop := size_at_most (x - total t (parts m)) (int (error m)).

Definition exactly (c : bigZ) : model := {| parts := [Leaf c]; error := BigZ.zero |}.
Definition widened (e : bigZ) (m : model) : model := {| parts := parts m; error := BigZ.add (error m) e |}.
Definition model_add (m n : model) : model :=
  {| parts := parts_add (parts m) (parts n); error := BigZ.add (error m) (error n) |}.
Definition multiplied (k : bigZ) (m : model) : model :=
  {| parts := map (tree_scale k) (parts m); error := BigZ.mul (BigZ.abs k) (error m) |}.
Definition divided_by (d : bigZ) (m : model) : model :=
  {| parts := map (tree_div d) (parts m);
     error := BigZ.add (BigZ.add (BigZ.div (error m) d) BigZ.one) (fold_right leaves BigZ.zero (parts m)) |}.

Definition model_scale (q : bigQ) (m : model) : model :=
  if eqb q one then m else
  match q with
  | BigQ.Qz n => multiplied n m
  | BigQ.Qq n d => if BigZ.ltb BigZ.zero (BigZ.Pos d) then divided_by (BigZ.Pos d) (multiplied n m) else exactly BigZ.zero
  end.

(** Up to the degree [order], and not yet divided by the unit. *)
Definition truncated_product (order : nat) (m n : model) : model :=
  let (left, right) := (map norm (parts m), map norm (parts n)) in
  {| parts := kept (S order) (parts m) (parts n);
     error := BigZ.add (dropped (S order) left right)
                (BigZ.add (BigZ.mul (error m) (BigZ.add (sum_of right) (error n))) (BigZ.mul (sum_of left) (error n))) |}.

Fixpoint coordinate (i : nat) (c : bigZ) : tree := match i with O => Node (Leaf c) Nil | S i => Node Nil (coordinate i c) end.

(** The constant term, and how far the value may be from it. *)
Definition centred (m : model) : bigZ * bigZ :=
  match parts m with
  | Leaf c :: others => (c, BigZ.add (sum_of (map norm others)) (error m))
  | all => (BigZ.zero, BigZ.add (sum_of (map norm all)) (error m))
  end.

Section Models.
Variable t : nat -> R.
Hypothesis T : cube t.

Lemma near_equal m x y : near t m x -> x = y -> near t m y. Proof. now intros ? <-. Qed.

Lemma near_exactly c : near t (exactly c) (int c).
Proof. unfold near, size_at_most; simpl. rewrite int_zero; lra. Qed.

Lemma near_widened e m x y : near t m x -> size_at_most (y - x) (int e) -> near t (widened e m) y.
Proof. unfold near, size_at_most; cbn [widened parts error]; rewrite int_add; lra. Qed.

Lemma near_add m n x y : near t m x -> near t n y -> near t (model_add m n) (x + y).
Proof. unfold near, size_at_most; cbn [model_add parts error]; rewrite int_add, total_add; lra. Qed.

Lemma near_multiplied k m x : near t m x -> near t (multiplied k m) (int k * x).
Proof.
  intros M; unfold near; cbn [multiplied parts error].
  rewrite (total_map _ _ _ _ (fun p => at_scale t k p O)), <- Rmult_minus_distr_l, int_mul, int_abs.
  apply size_mul; [apply size_abs|easy].
Qed.

Lemma near_divided d m x : 0 < int d -> near t m x -> near t (divided_by d m) (x / int d).
Proof.
  intros P M; apply (size_div _ _ _ P) in M. unfold near; cbn [divided_by parts error]. autorewrite with real.
  pose proof (size_parts_div t T d (parts m) P); pose proof (int_div (error m) d P). unfold size_at_most in *; lra.
Qed.

Lemma near_scale q m x : near t m x -> near t (model_scale q m) (real q * x).
Proof.
  intros M; unfold model_scale. destruct (eqb q one) eqn:E; [compared; now rewrite E, Rmult_1_l|].
  destruct q as [n|n d]; [rewrite real_whole; now apply near_multiplied|].
  rewrite real_fraction. fold (int n). change (IZR (BigN.to_Z d)) with (int (BigZ.Pos d)).
  destruct (int_ltb BigZ.zero (BigZ.Pos d)) as [P|P].
  - eapply near_equal; [apply near_divided, near_multiplied; eassumption|lra].
  - replace (int (BigZ.Pos d)) with 0 by (apply Rle_antisym; [apply IZR_le, BigN.spec_pos|easy]).
    eapply near_equal; [apply near_exactly|]. unfold Rdiv; rewrite int_zero, Rinv_0; ring.
Qed.

Lemma near_truncated_product order m n x y : near t m x -> near t n y -> near t (truncated_product order m n) (x * y).
Proof.
  intros M N; unfold near; cbn [truncated_product parts error]. autorewrite with real.
  pose proof (size_dropped t T (parts n) (S order) (parts m)). pose proof (size_mul _ _ _ _ M N).
  pose proof (size_mul _ _ _ _ M (size_total t T (parts n))); pose proof (size_mul _ _ _ _ (size_total t T (parts m)) N).
  unfold size_at_most in *; lra.
Qed.

Lemma at_coordinate c i : forall k, at_point t k (coordinate i c) = int c * t (i + k)%nat.
Proof. induction i; intros k; simpl; rewrite ?IHi, <- ?plus_n_Sm; ring. Qed.

Lemma centred_sound m x : near t m x -> size_at_most (x - int (fst (centred m))) (int (snd (centred m))).
Proof.
  unfold near, centred. pose proof (size_total t T (parts m)) as A; pose proof (size_total t T (tl (parts m))) as B.
  destruct (parts m) as [|[|c|a b] others]; cbn [fst snd tl] in *; autorewrite with real; unfold size_at_most in *; try lra.
  change (total t (Leaf c :: others)) with (int c + total t others); lra.
Qed.
End Models.

(** * Models of values, in units of [2^-bits] *)

Definition unit_size (bits : positive) : bigN := BigN.shiftl BigN.one (BigN.of_pos bits).

Lemma unit_positive bits : 0 < int (BigZ.Pos (unit_size bits)).
Proof.
  apply IZR_lt. cbn [BigZ.to_Z]. unfold unit_size. rewrite BigN.spec_shiftl, BigN.spec_of_pos, BigN.spec_1, Z.shiftl_1_l.
  now apply Z.pow_pos_nonneg.
Qed.

Section Values.
Variables (order : nat) (size : bigN).
Let unit := BigZ.Pos size.

Definition model_constant (q : bigQ) : model := model_scale q (exactly unit).
Definition model_mul (m n : model) : model := divided_by unit (truncated_product order m n).

(** [centre + radius * s], given a model of s. *)
Definition spanning (a b : bigQ) (s : model) : model :=
  model_add (model_constant (times (ratio 1 2) (plus a b))) (model_scale (times (ratio 1 2) (minus b a)) s).
Definition model_variable (i : nat) : model := {| parts := [Nil; coordinate i unit]; error := BigZ.zero |}.
Definition model_between (r : range) : option model :=
  let? a := fst r in let? b := snd r in Some (spanning a b {| parts := []; error := unit |}).
Definition model_range (m : model) : range :=
  let (c, radius) := centred m in (Some (BigQ.Qq (BigZ.sub c radius) size), Some (BigQ.Qq (BigZ.add c radius) size)).

(** Where [x] is in a range, from -1 to 1. *)
Definition position (r : range) (x : R) : R :=
  match r with (Some a, Some b) => (2 * x - real a - real b) / (real b - real a) | _ => 0 end.

Lemma position_bounded r x : in_range r x -> size_at_most (position r x) 1.
Proof.
  destruct r as [[a|] [b|]]; unfold in_range, size_at_most; simpl; try lra. intros H.
  destruct (Req_dec (real b - real a) 0) as [->|N]; [unfold Rdiv; rewrite Rinv_0; lra|].
  assert (2 * x - real a - real b = (2 * x - real a - real b) / (real b - real a) * (real b - real a)) by now field.
  assert (0 < real b - real a) by lra. nra.
Qed.

Variable t : nat -> R.
Hypotheses (T : cube t) (U : 0 < int unit).

Definition models (m : model) (x : R) : Prop := near t m (int unit * x).

Lemma models_equal m x y : models m x -> x = y -> models m y. Proof. now intros ? <-. Qed.
Lemma models_add m n x y : models m x -> models n y -> models (model_add m n) (x + y).
Proof. intros; eapply near_equal; [apply near_add; eassumption|ring]. Qed.
Lemma models_scale q m x : models m x -> models (model_scale q m) (real q * x).
Proof. intros; eapply near_equal; [apply near_scale; eassumption|ring]. Qed.
Lemma models_constant q : models (model_constant q) (real q).
Proof. eapply near_equal; [apply near_scale, near_exactly; easy|ring]. Qed.
Lemma models_mul m n x y : models m x -> models n y -> models (model_mul m n) (x * y).
Proof. intros; eapply near_equal; [apply near_divided, near_truncated_product; eassumption|field; lra]. Qed.

Lemma models_variable i : models (model_variable i) (t i).
Proof. unfold models, near, size_at_most; simpl. rewrite at_coordinate, Nat.add_0_r, int_zero; lra. Qed.

Lemma models_spanning a b s x :
  in_range (Some a, Some b) x -> models s (position (Some a, Some b) x) -> models (spanning a b s) x.
Proof.
  intros [A B] S; eapply models_equal; [apply models_add, models_scale, S; apply models_constant|].
  simpl in *; autorewrite with real. destruct (Req_dec (real a) (real b)) as [E|]; [rewrite E in *; lra|field; lra].
Qed.

Lemma models_between r m x : in_range r x -> model_between r = Some m -> models m x.
Proof.
  destruct r as [[a|] [b|]]; try easy. intros W [= <-]. apply (models_spanning _ _ _ _ W).
  apply position_bounded in W. unfold models, near; cbn [parts error total fold_right].
  rewrite Rminus_0_r. rewrite <- (Rmult_1_r (int unit)) at 2. apply size_mul; [red; lra|easy].
Qed.

Lemma within_model_range m x : models m x -> in_range (model_range m) x.
Proof.
  intros M; apply (centred_sound t T) in M. unfold model_range. destruct (centred m) as [c radius].
  unfold in_range; cbn [fst snd after until] in *. rewrite !real_fraction. change (IZR (BigN.to_Z size)) with (int unit).
  fold (int (BigZ.sub c radius)) (int (BigZ.add c radius)). autorewrite with real. unfold size_at_most in M.
  split; apply (Rmult_le_reg_r _ _ _ U); unfold Rdiv; rewrite Rmult_assoc, Rinv_l; lra.
Qed.
End Values.
