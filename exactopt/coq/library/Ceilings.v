(** What the rule psatz needs beyond sums and products: a bound on a polynomial in a box, and the equations of roots. *)

From Exactopt Require Export Ranges Facts.

Definition termwise (ranges : positive -> range) (p : poly) : range :=
  fold_right (fun '(m, c) => radd (rscale c (fold_right (fun j => rmul (ranges j)) (only one) m))) (only zero) p.

Lemma within_termwise v ranges p : (forall j, in_range (ranges j) (v j)) -> in_range (termwise ranges p) (eval v p).
Proof.
  intros W; induction p as [|[m c] p IH]; simpl; [rewrite <- real_zero; apply within_only|].
  apply within_add, IH. apply within_scale.
  induction m; simpl; [rewrite <- real_one; apply within_only|now apply within_mul].
Qed.

Definition bounds_of (b : box) (j : positive) : range := (PositiveMap.find (key j false) b, PositiveMap.find (key j true) b).

Lemma within_bounds v b j : in_box v b -> in_range (bounds_of b j) (v j).
Proof. intros B; split; cbn [bounds_of fst snd]; destruct (PositiveMap.find _ _) eqn:E; try easy; now apply B in E. Qed.

Definition box_range (b : box) (p : poly) : range := termwise (bounds_of b) p.
Definition full_ceiling (b : box) (p : poly) : extended := snd (box_range b p).

Lemma within_box_range v b p : in_box v b -> in_range (box_range b p) (eval v p).
Proof. intros; apply within_termwise; intros; now apply within_bounds. Qed.

Lemma full_ceiling_sound v b p : in_box v b -> until (full_ceiling b p) (eval v p).
Proof. intros B; apply (within_box_range v b p B). Qed.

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
