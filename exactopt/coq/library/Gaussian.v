(** The error function, which no library has: its derivative, its limit and its series. *)

From Coq Require Import Reals Lra Lia.
Set Warnings "-ambiguous-paths".
From Coquelicot Require Import Coquelicot.
Open Scope R_scope.

Definition erf (z : R) : R := 2 / sqrt PI * RInt (fun t => exp (- t ^ 2)) 0 z.

Lemma derive_as (f : R -> R) (z a b : R) : is_derive f z a -> a = b :> R -> is_derive f z b.
Proof. now intros ? <-. Qed.

(** As [auto_derive], which leaves its equation in a type that [field] does not know to be [R]. *)
Ltac differentiate := auto_derive; try match goal with |- ?a = ?b => change (a = b :> R) end.

Lemma smooth_integrable (f : R -> R) a b : (forall t, ex_derive f t) -> ex_RInt f a b.
Proof. intros D; apply (ex_RInt_continuous f); intros; now apply (ex_derive_continuous f). Qed.

Local Ltac smooth := apply smooth_integrable; intros; auto_derive; easy || nra.

Lemma unit_integral_between (f : R -> R) c :
  ex_RInt f 0 1 -> (forall t, 0 < t < 1 -> 0 <= f t <= c) -> 0 <= RInt f 0 1 <= c.
Proof.
  intros I B; split; [apply RInt_ge_0; [lra|easy|apply B]|].
  replace c with (RInt (fun _ => c) 0 1) by (rewrite RInt_const; unfold scal; simpl; unfold mult; simpl; ring).
  apply RInt_le; [lra|easy|smooth|apply B].
Qed.

Lemma antiderivative (F f : R -> R) : (forall t, is_derive F t (f t)) -> (forall t, ex_derive f t) -> RInt f 0 1 = F 1 - F 0.
Proof. intros D S; apply is_RInt_unique, (is_RInt_derive F f); intros; [easy|now apply (ex_derive_continuous f)]. Qed.

Lemma exp_le x y : x <= y -> exp x <= exp y.
Proof. intros [L| ->]; [left; now apply exp_increasing|lra]. Qed.

Lemma sqrt_pi_positive : 0 < sqrt PI.
Proof. apply sqrt_lt_R0, PI_RGT_0. Qed.

Definition bell_area (z : R) : R := RInt (fun t => exp (- t ^ 2)) 0 z.

Lemma derive_bell_area z : is_derive bell_area z (exp (- z ^ 2)).
Proof.
  apply (is_derive_RInt (fun t => exp (- t ^ 2)) _ 0).
  - apply filter_forall; intros; apply (RInt_correct (fun t => exp (- t ^ 2))); smooth.
  - apply (ex_derive_continuous (fun t => exp (- t ^ 2))); now auto_derive.
Qed.

Lemma derive_erf z : is_derive erf z (2 / sqrt PI * exp (- z ^ 2)).
Proof. apply (is_derive_scal bell_area), derive_bell_area. Qed.

(** * The series: each moment is a multiple of the next one, plus a term *)

Definition moment (k : nat) (z : R) : R := RInt (fun t => t ^ (2 * k) * exp (- (z * t) ^ 2)) 0 1.

Lemma moment_between k z : 0 <= moment k z <= 1.
Proof.
  apply unit_integral_between; [smooth|]. intros t T.
  assert (0 <= t ^ (2 * k) <= 1) by (split; [apply pow_le|rewrite <- (pow1 (2 * k)); apply pow_incr]; lra).
  assert (exp (- (z * t) ^ 2) <= 1) by (rewrite <- exp_0; apply exp_le; nra).
  pose proof (exp_pos (- (z * t) ^ 2)); nra.
Qed.

Lemma moment_step k z : moment k z = (exp (- z ^ 2) + 2 * z ^ 2 * moment (S k) z) / (2 * INR k + 1).
Proof.
  set (f := fun k t => t ^ (2 * k) * exp (- (z * t) ^ 2)).
  assert (I : forall k, is_RInt (f k) 0 1 (moment k z)) by (intros; apply (RInt_correct (f _)); unfold f; smooth).
  pose proof (is_RInt_minus _ _ _ _ _ _ (is_RInt_scal _ _ _ (2 * INR k + 1) _ (I k))
                (is_RInt_scal _ _ _ (2 * z ^ 2) _ (I (S k)))) as E.
  apply (@is_RInt_unique R_CompleteNormedModule) in E.
  change (RInt (fun t => (2 * INR k + 1) * f k t - 2 * z ^ 2 * f (S k) t) 0 1
                                     = (2 * INR k + 1) * moment k z - 2 * z ^ 2 * moment (S k) z :> R) in E.
  unfold f in E. rewrite (antiderivative (fun t => t ^ S (2 * k) * exp (- (z * t) ^ 2))) in E.
  - rewrite pow1, Rmult_1_r, (pow_i (S _)) in E by lia. pose proof (pos_INR k). field_simplify_eq; lra.
  - intros t. replace (2 * S k)%nat with (S (S (2 * k))) by lia.
    replace (2 * INR k + 1) with (INR (S (2 * k))) by (rewrite S_INR, mult_INR; simpl; ring).
    generalize (2 * k)%nat; intros n. differentiate; [easy|simpl; ring].
  - intros; now auto_derive.
Qed.

Lemma bell_area_moment z : bell_area z = z * moment 0 z.
Proof.
  unfold bell_area. replace 0 with (z * 0 + 0) at 1 by ring. replace z with (z * 1 + 0) at 2 by ring.
  rewrite <- (RInt_comp_lin (fun t => exp (- t ^ 2))) by smooth.
  etransitivity; [|apply (RInt_scal (fun t => t ^ (2 * 0) * exp (- (z * t) ^ 2))); smooth].
  apply RInt_ext; intros t _. f_equal. now rewrite Rplus_0_r, pow_O, Rmult_1_l.
Qed.

Lemma erf_moment z : erf z = 2 / sqrt PI * (z * moment 0 z).
Proof. now rewrite <- bell_area_moment. Qed.

(** * The limit: the square of the area and this integral always add up to π/4 *)

Definition shortfall (z : R) : R := RInt (fun t => exp (- (z ^ 2 * (1 + t ^ 2))) / (1 + t ^ 2)) 0 1.

Lemma derive_shortfall z : is_derive shortfall z (- 2 * exp (- z ^ 2) * bell_area z).
Proof.
  assert (D : forall u t, Derive (fun u => exp (- (u ^ 2 * (1 + t ^ 2))) / (1 + t ^ 2)) u
                          = -2 * u * exp (- (u * u + u * t * (u * t)))).
  { intros; apply is_derive_unique. differentiate; [easy|].
    replace (u * u + u * t * (u * t)) with (u * (u * 1) * (1 + t * (t * 1))) by ring. field; nra. }
  eapply derive_as; [apply (is_derive_RInt_param (fun u t => exp (- (u ^ 2 * (1 + t ^ 2))) / (1 + t ^ 2)))|].
  - apply filter_forall; intros; now auto_derive.
  - intros t _. eapply continuity_2d_pt_ext; [intros; symmetry; apply D|].
    apply continuity_2d_pt_mult; [|apply (continuity_1d_2d_pt_comp exp); [apply derivable_continuous, derivable_exp|]];
      auto 6 using continuity_2d_pt_mult, continuity_2d_pt_opp, continuity_2d_pt_plus, continuity_2d_pt_const,
        continuity_2d_pt_id1, continuity_2d_pt_id2.
  - apply filter_forall; intros; smooth.
  - rewrite bell_area_moment, <- Rmult_assoc.
    etransitivity; [|apply (RInt_scal (fun t => t ^ (2 * 0) * exp (- (z * t) ^ 2))); smooth].
    apply RInt_ext; intros t _. rewrite D, Ropp_plus_distr, exp_plus.
    unfold scal; simpl; unfold mult; simpl. rewrite !Rmult_1_r; ring.
Qed.

Lemma gaussian_integral z : bell_area z * bell_area z + shortfall z = PI / 4.
Proof.
  set (total := fun z => bell_area z * bell_area z + shortfall z).
  assert (D : forall z, is_derive total z 0).
  { intros x; pose proof (derive_bell_area x) as A.
    eapply derive_as; [apply (is_derive_plus _ _ _ _ _ (Derive.is_derive_mult _ _ _ _ _ A A) (derive_shortfall x))|].
    unfold plus; simpl; ring. }
  transitivity (total 0).
  - destruct (Rtotal_order z 0) as [L|[->|L]]; [|easy|symmetry]; apply (eq_is_derive total); auto.
  - unfold total, shortfall. rewrite bell_area_moment, (antiderivative atan), atan_1, atan_0; [ring|..]; intros t.
    + replace (- _) with 0 by ring. rewrite exp_0. differentiate; [easy|field; nra].
    + auto_derive; nra.
Qed.

Lemma erf_square z : 1 - 2 * exp (- z ^ 2) <= erf z * erf z <= 1.
Proof.
  assert (S : 0 <= shortfall z <= exp (- z ^ 2)).
  { apply unit_integral_between; [smooth|]. intros t _. pose proof (exp_pos (- (z ^ 2 * (1 + t ^ 2)))).
    assert (exp (- (z ^ 2 * (1 + t ^ 2))) <= exp (- z ^ 2)) by (apply exp_le; nra).
    split; [apply Rdiv_le_0_compat|apply Rle_div_l]; nra. }
  pose proof (gaussian_integral z); pose proof sqrt_pi_positive; pose proof PI2_1.
  assert (erf z * erf z * PI = 4 * (bell_area z * bell_area z)).
  { rewrite <- (sqrt_sqrt PI) by lra. unfold erf, bell_area; field; lra. }
  nra.
Qed.

Lemma erf_bound z : -1 <= erf z <= 1.
Proof. pose proof (erf_square z); nra. Qed.

Lemma erf_opp z : erf (- z) = - erf z.
Proof.
  rewrite !erf_moment. replace (moment 0 (- z)) with (moment 0 z); [ring|].
  apply RInt_ext; intros; do 2 f_equal; ring.
Qed.

Lemma erf_tail z p : 0 <= z -> p <= z ^ 2 -> exists share, 0 <= share <= 2 /\ erf z = 1 - share * exp (- p).
Proof.
  intros Z P. pose proof (erf_square z); pose proof (erf_bound z); pose proof (exp_pos (- p)).
  assert (exp (- z ^ 2) <= exp (- p)) by (apply exp_le; lra).
  assert (0 <= erf z).
  { rewrite erf_moment. pose proof (moment_between 0 z); pose proof sqrt_pi_positive.
    apply Rmult_le_pos; [apply Rdiv_le_0_compat|]; nra. }
  exists ((1 - erf z) / exp (- p)); split; [split; [apply Rdiv_le_0_compat|apply Rle_div_l]; nra|field; lra].
Qed.
