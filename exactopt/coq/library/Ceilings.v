(** What the rule psatz needs beyond sums and products: a bound on a polynomial in a box, and the equations of roots. *)

From Exactopt Require Export Facts.

Definition range : Type := extended * extended.
Definition in_range (r : range) (x : R) : Prop := after (fst r) x /\ until (snd r) x.

Definition mirrored (r : range) : range := (option_map opp (snd r), option_map opp (fst r)).

Lemma in_mirrored r x : in_range r x -> in_range (mirrored r) (- x).
Proof. destruct r as [[a|] [b|]]; unfold in_range; simpl; autorewrite with real; lra. Qed.

(** Each of these is an upper bound: on c·y, and on x·y. *)
Definition most_multiple (c : bigQ) (y : range) : extended :=
  match sign c with Eq => Some zero | Gt => option_map (times c) (snd y) | Lt => option_map (times c) (fst y) end.

Definition most_product (x y : range) : extended :=
  match x with
  | (Some a, Some b) => let? p := most_multiple a y in let? q := most_multiple b y in Some (if leb p q then q else p)
  | (Some a, None) => check to_zero (snd y) in most_multiple a y
  | (None, Some b) => check from_zero (fst y) in most_multiple b y
  | (None, None) => check from_zero (fst y) && to_zero (snd y) in Some zero
  end.

Lemma most_multiple_sound c r y : in_range r y -> until (most_multiple c r) (real c * y).
Proof.
  unfold most_multiple, in_range; destruct r as [[a|] [b|]], (sign_spec c) as [->| |]; simpl; autorewrite with real; nra.
Qed.

Lemma most_product_sound r s x y : in_range r x -> in_range s y -> until (most_product r s) (x * y).
Proof.
  intros X Y. pose proof (fun c => most_multiple_sound c s y Y) as M.
  destruct (most_product r s) as [top|] eqn:E; [|easy]. unfold most_product, from_zero, to_zero in E.
  destruct r as [[a|] [b|]], X as [A B], Y as [C D]; simpl in *.
  - pose proof (M a) as P; pose proof (M b) as Q.
    destruct (most_multiple a s) as [p|], (most_multiple b s) as [q|]; try easy. injection E as <-. simpl in *.
    Local Transparent leb. unfold leb. Local Opaque leb. destruct (compare_spec p q), (Rle_dec 0 y); nra.
  - specialize (M a). destruct (snd s); succeeded. rewrite E in M. compared; simpl in *; nra.
  - specialize (M b). destruct (fst s); succeeded. rewrite E in M. compared; simpl in *; nra.
  - destruct (fst s), (snd s); succeeded. compared; simpl in *. rewrite real_zero. replace y with 0 by lra; lra.
Qed.

Definition range_product (r s : range) : range := (option_map opp (most_product r (mirrored s)), most_product r s).

Lemma in_range_product r s x y : in_range r x -> in_range s y -> in_range (range_product r s) (x * y).
Proof.
  intros X Y; split; [|now apply most_product_sound]. pose proof (most_product_sound _ _ _ _ X (in_mirrored _ _ Y)) as H.
  cbn [range_product fst]. destruct (most_product r (mirrored s)); simpl in *; autorewrite with real; lra.
Qed.

Definition monomial_range (b : box) (m : monomial) : range :=
  fold_right (fun j => range_product (PositiveMap.find (key j false) b, PositiveMap.find (key j true) b))
    (Some one, Some one) m.

Lemma in_monomial_range v b m : in_box v b -> in_range (monomial_range b m) (product v m).
Proof.
  intros B; induction m as [|j m IH]; [split; simpl; rewrite real_one; lra|]. apply in_range_product; [|easy].
  split; cbn [fst snd]; destruct (PositiveMap.find _ _) eqn:E; try easy; now apply B in E.
Qed.

Fixpoint full_ceiling (b : box) (p : poly) : extended :=
  match p with
  | [] => Some zero
  | (m, c) :: p => let? x := most_multiple c (monomial_range b m) in let? y := full_ceiling b p in Some (plus x y)
  end.

Lemma full_ceiling_sound v b p : in_box v b -> until (full_ceiling b p) (eval v p).
Proof.
  intros B; induction p as [|[m c] p IH]; cbn [full_ceiling eval]; [simpl; rewrite real_zero; lra|].
  pose proof (most_multiple_sound c _ _ (in_monomial_range v b m B)).
  destruct (most_multiple _ _), (full_ceiling b p); simpl in *; autorewrite with real; lra.
Qed.

(** An inequality stays true if its polynomial is replaced by an upper bound. *)
Definition majorised (b : box) (known : fact) : option fact :=
  let? strictly := strictness (fst known) in let? top := full_ceiling b (snd known) in
  Some (inequality strictly, constant top).

Lemma majorised_sound v b : in_box v b -> sound v (majorised b).
Proof.
  intros B [k p] new K; unfold majorised; cbn [fst snd]. pose proof (full_ceiling_sound v b p B) as C.
  destruct (strictness k) as [strictly|] eqn:S, (full_ceiling b p); try easy. intros [= <-].
  apply (strictness_sound _ _ _ _ S) in K. destruct strictly; unfold holds in *; simpl in *; rewrite eval_constant; lra.
Qed.

(** For t = u^(n/d): t^d - u^n, or t^d·u^-n - 1 if n is negative. *)
Definition power_equation (n : Z) (d : positive) (t u : poly) : poly :=
  let left := raised t (Pos.to_nat d) in
  if (n <? 0)%Z then sub (mul left (raised u (Z.abs_nat n))) (constant one) else sub left (raised u (Z.abs_nat n)).

Definition defining (known : fact) : option fact :=
  match known with
  | (Argument (Power n) t, u) => Some (Zero, power_equation n 1 t u)
  | (Argument (Root n d) t, u) => Some (Zero, power_equation n d t u)
  | (Argument Abs t, u) => Some (Zero, sub (mul t t) (mul u u))
  | _ => None
  end.

Lemma power_equation_sound v n d t u :
  eval v t ^ Pos.to_nat d = powerRZ (eval v u) n -> ((n < 0)%Z -> eval v u <> 0) -> eval v (power_equation n d t u) = 0.
Proof.
  intros E N; unfold power_equation. destruct n; cbn [Z.ltb Z.compare Z.abs_nat]; autorewrite with real; rewrite E; simpl; try lra.
  field. apply pow_nonzero, N; lia.
Qed.

Lemma defining_sound v : sound v defining.
Proof.
  intros [k p] new K; unfold defining; intros E; meaning_at v; cbn [domain value] in *.
  - apply power_equation_sound; [rewrite H0; apply pow_1|]. now destruct (Z.ltb_spec n 0); [|lia].
  - apply power_equation_sound; [|destruct (Z.ltb_spec 0 n); [lia|lra]]. rewrite H0. unfold root, exponent.
    destruct (Rlt_dec 0 (eval v p)).
    + rewrite pow_powerRZ, !powerRZ_Rpower, Rpower_mult, positive_nat_Z by (easy || apply exp_pos).
      f_equal; field; now apply not_0_IZR.
    + destruct (Z.ltb_spec 0 n); [|lra]. replace (eval v p) with 0 by lra. destruct n; try lia.
      simpl; rewrite !pow_i; lia || easy.
  - rewrite H0; unfold Rabs; destruct (Rcase_abs _); ring.
Qed.
