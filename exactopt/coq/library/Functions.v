(** The functions of one argument, with their domains and their first two derivatives. *)

From Coq Require Import ZArith Reals Lra Lia.
Set Warnings "-ambiguous-paths".
From Coquelicot Require Import Coquelicot.
From Exactopt Require Export Gaussian.
Open Scope R_scope.

Definition root (r z : R) : R := if Rlt_dec 0 z then Rpower z r else 0.

(** The exponent of a real power. Any term without variables unfolds to one of these. *)
Module Constant.
Inductive unary :=
| Opp | Inv | Pow (n : nat) | Sqrt | Exp | Ln | Log2 | Log10 | Abs | Sin | Cos | Tan | Asin | Acos | Atan | Sinh | Cosh | Tanh | Erf.
Inductive binary := Add | Mul | Max | Min | Root.
Inductive t := Int (n : Z) | Pi | Unary (o : unary) (a : t) | Binary (o : binary) (a b : t).

Fixpoint value (c : t) : R :=
  match c with
  | Int n => IZR n
  | Pi => PI
  | Unary o a =>
    match o with
    | Opp => Ropp | Inv => Rinv | Pow n => fun x => x ^ n | Sqrt => sqrt | Exp => exp | Ln => ln | Abs => Rabs
    | Log2 => fun x => ln x / ln 2 | Log10 => fun x => ln x / ln 10
    | Sin => sin | Cos => cos | Tan => tan | Asin => asin | Acos => acos | Atan => atan
    | Sinh => sinh | Cosh => cosh | Tanh => tanh | Erf => erf
    end (value a)
  | Binary o a b =>
    match o with Add => Rplus | Mul => Rmult | Max => Rmax | Min => Rmin | Root => root end (value a) (value b)
  end.

Definition eq_dec (a b : t) : {a = b} + {a <> b}.
Proof. repeat decide equality. Defined.
End Constant.

Inductive function :=
| Power (n : Z)
| Root (n : Z) (d : positive) (* the power n/d of a nonnegative argument *)
| Sine (half_turns : bool) (quarters : Z) (* of z, or of πz if [half_turns], plus so many quarter turns *)
| Exp | Ln | Log10 | Abs | Tan | Atan | Sinh | Cosh | Tanh
| Pi (* constant *)
| Log2 | Asin | Acos | Erf
| RealPower (positive_exponent : bool) (r : Constant.t).

Definition function_eq_dec (f g : function) : {f = g} + {f <> g}.
Proof. decide equality; auto using Z.eq_dec, Pos.eq_dec, Bool.bool_dec, Constant.eq_dec. Defined.

Definition exponent (n : Z) (d : positive) : R := IZR n / IZR (Zpos d).

(** An angle as a multiple of π. *)
Definition turns (half_turns : bool) (quarters : Z) (z : R) : R :=
  (if half_turns then z else z / PI) + IZR quarters * (1 / 2).
Definition rate (half_turns : bool) : R := if half_turns then PI else 1.

Definition value (f : function) (z : R) : R :=
  match f with
  | Power n => powerRZ z n
  | Root n d => root (exponent n d) z
  | Sine h k => sin (PI * turns h k z)
  | Exp => exp z
  | Ln => ln z
  | Log10 => ln z / ln 10
  | Abs => Rabs z
  | Tan => sin z / cos z
  | Atan => atan z
  | Sinh => sinh z
  | Cosh => cosh z
  | Tanh => sinh z / cosh z
  | Pi => PI
  | Log2 => ln z / ln 2
  | Asin => asin z
  | Acos => acos z
  | Erf => erf z
  | RealPower _ r => root (Constant.value r) z
  end.

Definition domain (f : function) (z : R) : Prop :=
  match f with
  | Power n => if (n <? 0)%Z then z <> 0 else True
  | Root n _ => if (0 <? n)%Z then 0 <= z else 0 < z
  | RealPower positive_exponent _ => if positive_exponent then 0 <= z else 0 < z
  | Ln | Log10 | Log2 => 0 < z
  | Asin | Acos => -1 <= z <= 1
  | Tan => cos z <> 0
  | _ => True
  end.

(** Only a positive exponent makes a power continuous at 0. *)
Definition proper (f : function) : Prop := match f with RealPower true r => 0 < Constant.value r | _ => True end.

(** The formulas for the derivatives hold where a function is [regular]. *)
Definition nonsingular (f : function) (z : R) : Prop :=
  match f with
  | Power n => (2 <= n)%Z \/ z <> 0
  | Root _ _ | RealPower _ _ => 0 < z
  | Abs => z <> 0
  | Asin | Acos => -1 < z < 1
  | _ => True
  end.
Definition regular (f : function) (z : R) : Prop := domain f z /\ nonsingular f z.

Definition slope (f : function) (z : R) : R :=
  match f with
  | Power n => IZR n * powerRZ z (n - 1)
  | Root n d => exponent n d * root (exponent n d) z / z
  | Sine h k => rate h * sin (PI * turns h (k + 1) z)
  | Exp => exp z
  | Ln => / z
  | Log10 => / z / ln 10
  | Abs => Rabs z / z
  | Tan => / (cos z * cos z)
  | Atan => / (1 + z * z)
  | Sinh => cosh z
  | Cosh => sinh z
  | Tanh => / (cosh z * cosh z)
  | Pi => 0
  | Log2 => / z / ln 2
  | Asin => / sqrt (1 - z * z)
  | Acos => - / sqrt (1 - z * z)
  | Erf => 2 / sqrt PI * exp (- (z * z))
  | RealPower _ r => Constant.value r * root (Constant.value r) z / z
  end.

Definition curvature (f : function) (z : R) : R :=
  match f with
  | Power n => IZR n * (IZR (n - 1) * powerRZ z (n - 1 - 1))
  | Root n d => exponent n d * (exponent n d - 1) * (root (exponent n d) z * / (z * z))
  | Sine h k => - (rate h * rate h * sin (PI * turns h k z))
  | Exp => exp z
  | Ln => - / (z * z)
  | Log10 => - (/ (z * z) * / ln 10)
  | Abs | Pi => 0
  | Tan => 2 * (sin z * / cos z) * / (cos z * cos z)
  | Atan => - (2 * z * / ((1 + z * z) * (1 + z * z)))
  | Sinh => sinh z
  | Cosh => cosh z
  | Tanh => - (2 * sinh z * / (cosh z * cosh z * cosh z))
  | Log2 => - (/ (z * z) * / ln 2)
  | Asin => z * (/ sqrt (1 - z * z) * / (1 - z * z))
  | Acos => - (z * (/ sqrt (1 - z * z) * / (1 - z * z)))
  | Erf => - (2 * z * (2 / sqrt PI * exp (- (z * z))))
  | RealPower _ r => Constant.value r * (Constant.value r - 1) * (root (Constant.value r) z * / (z * z))
  end.

Lemma ln_10_positive : 0 < ln 10.
Proof. rewrite <- ln_1; apply ln_increasing; lra. Qed.

Lemma ln_2_positive : 0 < ln 2.
Proof. pose proof ln_lt_2; lra. Qed.

Lemma cosh_positive z : 0 < cosh z.
Proof. unfold cosh; pose proof (exp_pos z); pose proof (exp_pos (- z)); lra. Qed.

Lemma cosh_sinh z : cosh z * cosh z - sinh z * sinh z = 1.
Proof. unfold cosh, sinh; rewrite exp_Ropp; field; apply Rgt_not_eq, exp_pos. Qed.

Lemma sin_turns z : sin (PI * turns false 0 z) = sin z.
Proof. unfold turns; f_equal; field; apply PI_neq0. Qed.

Lemma next_quarter h k z : sin (PI * turns h (k + 1) z) = cos (PI * turns h k z).
Proof. rewrite cos_sin; unfold turns; rewrite plus_IZR; f_equal; lra. Qed.

Lemma cos_turns z : sin (PI * turns false 1 z) = cos z.
Proof. rewrite (next_quarter false 0); unfold turns; f_equal; field; apply PI_neq0. Qed.

Lemma derive_power n z : (0 <= n)%Z \/ z <> 0 -> is_derive (fun z => powerRZ z n) z (IZR n * powerRZ z (n - 1)).
Proof.
  intros H; destruct n as [|p|p].
  - simpl; differentiate; [easy|ring].
  - cbn [powerRZ]; differentiate; [easy|].
    rewrite INR_IZR_INZ, positive_nat_Z, pow_powerRZ, Rmult_1_l. do 2 f_equal; lia.
  - assert (z <> 0) by (destruct H; [lia|easy]). assert (forall k, z ^ k <> 0) by auto using pow_nonzero.
    replace (Z.neg p - 1)%Z with (Z.neg (Pos.succ p)) by lia. cbn [powerRZ]. differentiate; [easy|].
    change (Z.neg p) with (- Z.pos p)%Z. rewrite opp_IZR, <- (positive_nat_Z p), <- INR_IZR_INZ, Pos2Nat.inj_succ.
    destruct (Pos2Nat.is_succ p) as [k ->]. cbn [pow Init.Nat.pred]. field; auto.
Qed.

Lemma derive_root r z : 0 < z -> is_derive (root r) z (r * root r z / z).
Proof.
  intros P. apply (is_derive_ext_loc (fun z => exp (r * ln z))).
  - apply (filter_imp (fun z => 0 < z)); [|now apply open_gt]. intros x X; unfold root; now destruct (Rlt_dec 0 x).
  - unfold root, Rpower; destruct (Rlt_dec 0 z); [|easy]. differentiate; [easy|field; lra].
Qed.

Lemma derive_sine h k z : is_derive (fun z => sin (PI * turns h k z)) z (rate h * sin (PI * turns h (k + 1) z)).
Proof.
  rewrite next_quarter; unfold turns, rate, Rdiv. destruct h; differentiate; try easy; field; apply PI_neq0.
Qed.

Lemma derive_abs z : z <> 0 -> is_derive Rabs z (Rabs z / z).
Proof.
  intros N. differentiate; [easy|]. destruct (Rdichotomy _ _ N).
  - rewrite sign_eq_m1, Rabs_left by easy; now field.
  - rewrite sign_eq_1, Rabs_right by lra; now field.
Qed.

Lemma derive_quotient (f : R -> R) (z a : R) :
  z <> 0 -> is_derive f z a -> is_derive (fun z => f z / z) z ((a * z - f z) / (z * z)).
Proof.
  intros N D. eapply derive_as; [apply (is_derive_div f (fun z => z) z a 1); [easy|now differentiate|easy]|now field].
Qed.

Lemma derive_root_slope r z : 0 < z -> is_derive (fun z => r * root r z / z) z (r * (r - 1) * (root r z * / (z * z))).
Proof.
  intros; eapply derive_as; [apply derive_quotient; [lra|now apply is_derive_scal, derive_root]|cbv beta; field; lra].
Qed.

Lemma acos_by_asin z : acos z = PI / 2 - asin z.
Proof. unfold acos, asin; repeat destruct (Rle_dec _ _); lra. Qed.

Lemma derive_asin z : -1 < z < 1 -> is_derive asin z (/ sqrt (1 - z * z)).
Proof.
  intros H. apply is_derive_Reals, (derive_pt_eq_1 _ _ _ (derivable_pt_asin z H)).
  rewrite derive_pt_asin; apply Rmult_1_l.
Qed.

Lemma derive_acos z : -1 < z < 1 -> is_derive acos z (- / sqrt (1 - z * z)).
Proof.
  intros H. apply is_derive_Reals, (derive_pt_eq_1 _ _ _ (derivable_pt_acos z H)).
  rewrite derive_pt_acos; unfold Rsqr; lra.
Qed.

Lemma derive_asin_slope z :
  -1 < z < 1 -> is_derive (fun z => / sqrt (1 - z * z)) z (z * (/ sqrt (1 - z * z) * / (1 - z * z))).
Proof.
  intros H. assert (P : 0 < 1 - z * z) by nra. pose proof (sqrt_lt_R0 _ P).
  differentiate; fold (1 - z * z); [lra|]. rewrite sqrt_sqrt by lra. field; lra.
Qed.

(** The formula of the half angle, which holds at ±1 too. *)
Lemma asin_by_atan z : -1 <= z <= 1 -> asin z = 2 * atan (z / (1 + sqrt (1 - z * z))).
Proof.
  intros H. pose proof (asin_bound z); pose proof PI_RGT_0. set (h := asin z / 2).
  assert (E : asin z = 2 * h) by (unfold h; lra). assert (0 < cos h) by (apply cos_gt_0; lra).
  replace (z / _) with (sin (asin z) / (1 + cos (asin z))) by now rewrite sin_asin, cos_asin.
  replace (sin _ / _) with (tan h); [rewrite atan_tan; lra|].
  rewrite E, sin_2a, cos_2a_cos. unfold tan; field; nra.
Qed.

Lemma asin_continuous z : continuity_pt asin z.
Proof.
  set (clamp := fun z => (Rabs (z + 1) - Rabs (z - 1)) / 2).
  assert (C : forall z, -1 <= clamp z <= 1 /\ asin (clamp z) = asin z).
  { intros x; unfold clamp, Rabs. destruct (Rcase_abs (x + 1)), (Rcase_abs (x - 1)); (split; [lra|]);
      try (f_equal; lra); unfold asin; repeat destruct (Rle_dec _ _); lra. }
  apply (continuity_pt_ext (fun z => 2 * atan (clamp z / (1 + sqrt (1 - clamp z * clamp z))))).
  { intros x; destruct (C x) as [B <-]; now rewrite asin_by_atan. }
  assert (K : continuity_pt clamp z) by (unfold clamp; reg). destruct (C z) as [B _]. clearbody clamp.
  pose proof (sqrt_pos (1 - clamp z * clamp z)).
  apply continuity_pt_scal, (continuity_pt_comp _ atan); [reg; nra|apply derivable_continuous_pt, derivable_pt_atan].
Qed.

Lemma value_derivative f z : regular f z -> derivable_pt_lim (value f) z (slope f z).
Proof.
  intros [D N]; apply is_derive_Reals. pose proof ln_10_positive; pose proof ln_2_positive; pose proof (cosh_positive z).
  destruct f; unfold value, slope; simpl in D, N.
  - apply derive_power. destruct N; [left; lia|now right].
  - now apply derive_root.
  - apply derive_sine.
  - differentiate; [easy|ring].
  - differentiate; [easy|ring].
  - differentiate; [easy|field; lra].
  - now apply derive_abs.
  - differentiate; [easy|]. pose proof (sin2_cos2 z) as E; unfold Rsqr in E.
    transitivity ((sin z * sin z + cos z * cos z) / (cos z * cos z)); [|rewrite E]; now field.
  - differentiate; [easy|field; nra].
  - differentiate; [easy|ring].
  - differentiate; [easy|ring].
  - differentiate; [lra|].
    transitivity ((cosh z * cosh z - sinh z * sinh z) / (cosh z * cosh z)); [|rewrite cosh_sinh]; field; lra.
  - now differentiate.
  - differentiate; [easy|field; lra].
  - now apply derive_asin.
  - now apply derive_acos.
  - replace (z * z) with (z ^ 2) by ring. apply derive_erf.
  - now apply derive_root.
Qed.

Lemma slope_derivative f z : regular f z -> derivable_pt_lim (slope f) z (curvature f z).
Proof.
  intros [D N]; apply is_derive_Reals. pose proof ln_10_positive; pose proof ln_2_positive; pose proof (cosh_positive z).
  destruct f; unfold slope, curvature; simpl in D, N.
  - apply is_derive_scal, derive_power. destruct N; [left; lia|now right].
  - now apply derive_root_slope.
  - eapply derive_as; [apply is_derive_scal, derive_sine|].
    replace (PI * turns half_turns (quarters + 1 + 1) z) with (PI * turns half_turns quarters z + PI).
    + rewrite neg_sin; ring.
    + unfold turns; rewrite !plus_IZR; lra.
  - differentiate; [easy|ring].
  - differentiate; [lra|field; lra].
  - differentiate; [lra|field; lra].
  - eapply derive_as; [apply derive_quotient; [easy|now apply derive_abs]|now field].
  - differentiate; [nra|now field].
  - differentiate; [nra|field; nra].
  - differentiate; [easy|ring].
  - differentiate; [easy|ring].
  - differentiate; [nra|field; lra].
  - now differentiate.
  - differentiate; [lra|field; lra].
  - now apply derive_asin_slope.
  - now apply (is_derive_opp (fun z => / sqrt (1 - z * z))), derive_asin_slope.
  - differentiate; [easy|unfold Rdiv; ring].
  - now apply derive_root_slope.
Qed.

Lemma derivative_continuous f z a : derivable_pt_lim f z a -> continuity_pt f z.
Proof. intros D; apply derivable_continuous_pt; now exists a. Qed.

Lemma root_continuous r : 0 < r -> continuity_pt (root r) 0.
Proof.
  intros P e E. exists (Rpower e (/ r)); split; [apply exp_pos|]. intros x [_ X].
  simpl in *; unfold R_dist, root in *. destruct (Rlt_dec 0 0); [lra|]. rewrite Rminus_0_r in *.
  destruct (Rlt_dec 0 x); [|now rewrite Rabs_R0].
  rewrite Rabs_pos_eq in * by (left; easy || apply exp_pos).
  rewrite <- (Rpower_1 e E), <- (Rinv_l r), <- Rpower_mult by lra. now apply Rlt_Rpower_l.
Qed.

Lemma value_continuous f z : proper f -> domain f z -> continuity_pt (value f) z.
Proof.
  intros P D. assert (R : nonsingular f z -> continuity_pt (value f) z).
  { intros N; eapply derivative_continuous, value_derivative; now split. }
  destruct f; try (now apply R); simpl in D.
  - eapply derivative_continuous, is_derive_Reals, derive_power. destruct (Z.ltb_spec n 0); auto.
  - destruct (Z.ltb_spec 0 n); [destruct D as [D| <-]|]; auto.
    apply root_continuous, Rdiv_lt_0_compat; now apply IZR_lt.
  - apply Rcontinuity_abs.
  - apply asin_continuous.
  - apply (continuity_pt_ext (fun z => PI / 2 - asin z)); [intros; symmetry; apply acos_by_asin|].
    apply continuity_pt_minus; [reg|apply asin_continuous].
  - destruct positive_exponent; [destruct D as [D| <-]|]; auto. now apply root_continuous.
Qed.

(** The mean value theorem, which needs no derivative at the ends. *)
Lemma mean_value f f' x y :
  x < y -> continuity_pt f x -> continuity_pt f y -> (forall z, x < z < y -> derivable_pt_lim f z (f' z)) ->
  exists z, x < z < y /\ f y - f x = f' z * (y - x).
Proof.
  intros L X Y D.
  destruct (MVT f id x y (fun z H => exist _ (f' z) (D z H)) (fun z _ => derivable_pt_id z) L) as (z & H & E).
  - intros z [[A| <-] [B| ->]]; try easy. now eapply derivative_continuous, D.
  - intros; apply derivable_continuous_pt, derivable_pt_id.
  - exists z; split; [easy|]. rewrite derive_pt_id in E. unfold id in E; simpl in E; lra.
Qed.
