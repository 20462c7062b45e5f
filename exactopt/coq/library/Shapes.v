(** What can be computed about each function: its value and slope at a point, and its shape on an interval. *)

From Exactopt Require Export Functions Enclosures.

(** An end of an interval, or [None] for infinity. *)
Definition extended := option bigQ.
Definition after (a : extended) (z : R) : Prop := match a with Some q => real q <= z | None => True end.
Definition until (b : extended) (z : R) : Prop := match b with Some q => z <= real q | None => True end.
Definition interior (a b : extended) (z : R) : Prop :=
  match a with Some q => real q < z | None => True end /\ match b with Some q => z < real q | None => True end.

Definition from_zero (a : extended) : bool := match a with Some q => leb zero q | None => false end.
Definition to_zero (b : extended) : bool := match b with Some q => leb q zero | None => false end.

Inductive trend := Up | Down | Flat | Unknown.
Definition follows (t : trend) (x : R) : Prop :=
  match t with Up => 0 <= x | Down => x <= 0 | Flat => x = 0 | Unknown => True end.
Definition up_if (b : bool) : trend := if b then Up else Down.

(** Whether [weight] times a number with this trend is nonnegative. *)
Definition favours (weight : bigQ) (t : trend) : bool :=
  match t with Up => leb zero weight | Down => leb weight zero | Flat => true | Unknown => false end.

Lemma favours_sound weight t x : favours weight t = true -> follows t x -> 0 <= real weight * x.
Proof. destruct t; simpl; intros; try easy; compared; nra. Qed.

Lemma follows_times a b x y : follows (up_if a) x -> follows (up_if b) y -> follows (up_if (Bool.eqb a b)) (x * y).
Proof. destruct a, b; simpl; nra. Qed.

Lemma follows_whole n : follows (up_if (0 <=? n)%Z) (IZR n).
Proof. destruct (Z.leb_spec 0 n); simpl; apply IZR_le; lia. Qed.

Lemma follows_power n z (right : bool) :
  follows (up_if right) z -> follows (up_if (right || Z.even n)) (powerRZ z n).
Proof.
  assert (P : forall k, follows (up_if right) z -> follows (up_if (right || Z.even (Z.of_nat k))) (z ^ k)).
  { intros k H; induction k as [|k IH]; [rewrite orb_true_r; simpl; lra|].
    rewrite Nat2Z.inj_succ, Z.even_succ, <- Z.negb_even. destruct right, (Z.even _); simpl in *; nra. }
  intros H; destruct n as [|p|p]; [exact (P O H)|..]; specialize (P (Pos.to_nat p) H);
    rewrite positive_nat_Z in P; [exact P|].
  change (Z.even (Z.neg p)) with (Z.even (Z.pos p)). cbn [powerRZ].
  destruct (_ || _); [destruct P as [P| <-]|destruct P as [P| ->]]; rewrite ?Rinv_0; simpl;
    auto using Rlt_le, Rle_refl, Rinv_0_lt_compat, Rinv_lt_0_compat.
Qed.

Lemma root_nonnegative r z : 0 <= root r z.
Proof. unfold root; destruct (Rlt_dec 0 z); [left; apply exp_pos|lra]. Qed.

Lemma sine_half_turn n t : IZR n < t < IZR n + 1 -> if Z.even n then 0 < sin (PI * t) else sin (PI * t) < 0.
Proof.
  intros H. pose proof PI_RGT_0. rewrite (Zdiv2_odd_eqn n), <- Z.negb_even, plus_IZR, mult_IZR in H.
  rewrite <- (sin_period_Z t (Z.div2 n)), mult_IZR.
  destruct (Z.even n); simpl in H; [apply sin_gt_0|apply sin_lt_0]; nra.
Qed.

(** The trends of the slope and of the curvature, on the right of 0 or on its left. *)
Definition shape_beside_zero (f : function) (right : bool) : option (trend * trend) :=
  match f with
  | Power n =>
    Some (up_if (Bool.eqb (0 <=? n)%Z (right || Z.even (n - 1))),
          up_if (Bool.eqb (0 <=? n)%Z (Bool.eqb (0 <=? n - 1)%Z (right || Z.even (n - 1 - 1)))))
  | Root n d =>
    check right in Some (up_if (0 <=? n)%Z, up_if (Bool.eqb (0 <=? n)%Z (0 <=? n - Zpos d)%Z))
  | Exp => Some (Up, Up)
  | Ln | Log10 | Log2 => check right in Some (Up, Down)
  | Abs => Some (up_if right, Flat)
  | Atan | Tanh | Erf => Some (Up, up_if (negb right))
  | Sinh => Some (Up, up_if right)
  | Cosh => Some (up_if right, Up)
  | _ => None
  end.

Definition shape_across_zero (f : function) : option (trend * trend) :=
  match f with
  | Power n => check (2 <=? n)%Z && Z.even (n - 1 - 1) in Some (Unknown, Up)
  | Exp => Some (Up, Up)
  | Cosh => Some (Unknown, Up)
  | _ => None
  end.

Definition shaped f (s : trend * trend) z : Prop :=
  regular f z /\ follows (fst s) (slope f z) /\ follows (snd s) (curvature f z).

Lemma follows_exponent n d : follows (up_if (0 <=? n)%Z) (exponent n d).
Proof.
  assert (0 < / IZR (Zpos d)) by now apply Rinv_0_lt_compat, IZR_lt.
  pose proof (follows_whole n). unfold exponent, Rdiv. destruct (0 <=? n)%Z; simpl in *; nra.
Qed.

Lemma follows_scaled t x y : follows t x -> 0 <= y -> follows t (x * y).
Proof. destruct t; simpl; intros; try easy; nra. Qed.

Lemma inverse_nonnegative x : 0 < x -> 0 <= / x.
Proof. left; now apply Rinv_0_lt_compat. Qed.

Lemma shape_beside_zero_sound f (right : bool) s z :
  shape_beside_zero f right = Some s -> (if right then 0 < z else z < 0) -> shaped f s z.
Proof.
  intros H Z. assert (N : z <> 0) by (destruct right; lra).
  assert (S : follows (up_if right) z) by (destruct right; simpl; lra).
  assert (0 <= / (z * z)) by (apply inverse_nonnegative; nra).
  assert (Sh : follows (up_if right) (sinh z)).
  { destruct right; simpl; rewrite <- sinh_0; left; now apply sinh_lt. }
  pose proof (cosh_positive z). pose proof (exp_pos z). pose proof (inverse_nonnegative _ ln_10_positive).
  pose proof (inverse_nonnegative _ ln_2_positive).
  destruct f; simpl in H; succeeded; (split; [split; [simpl|simpl; auto]|cbn [fst snd slope curvature]]); try easy.
  - now destruct (n <? 0)%Z.
  - auto 6 using follows_times, follows_whole, follows_power.
  - destruct (0 <? n)%Z; lra.
  - pose proof (root_nonnegative (exponent n d) z). split.
    + apply follows_scaled; [apply follows_scaled|]; auto using follows_exponent, inverse_nonnegative.
    + apply follows_scaled; [|nra]. apply follows_times; [apply follows_exponent|].
      replace (exponent n d - 1) with (exponent (n - Zpos d) d); [apply follows_exponent|].
      unfold exponent; rewrite minus_IZR; field; now apply not_0_IZR.
  - simpl; lra.
  - pose proof (inverse_nonnegative z Z); simpl; lra.
  - pose proof (inverse_nonnegative z Z); simpl; unfold Rdiv; nra.
  - split; [|easy]. destruct right; simpl; [rewrite Rabs_right by lra|rewrite Rabs_left by lra].
    + replace (z / z) with 1 by now field. lra.
    + replace (- z / z) with (-1) by now field. lra.
  - assert (0 < 1 + z * z) by nra. assert (0 <= / ((1 + z * z) * (1 + z * z))) by (apply inverse_nonnegative; nra).
    split; [now apply inverse_nonnegative|destruct right; simpl; nra].
  - split; [simpl; lra|easy].
  - split; [easy|simpl; lra].
  - assert (0 < cosh z * cosh z) by nra. assert (0 <= / (cosh z * cosh z * cosh z)) by (apply inverse_nonnegative; nra).
    split; [now apply inverse_nonnegative|destruct right; simpl in *; nra].
  - pose proof (inverse_nonnegative z Z); simpl; unfold Rdiv; nra.
  - assert (0 < 2 / sqrt PI * exp (- (z * z))).
    { apply Rmult_lt_0_compat; [apply Rdiv_lt_0_compat; [lra|apply sqrt_pi_positive]|apply exp_pos]. }
    destruct right; simpl; nra.
Qed.

Lemma arcsine_shaped (right : bool) z :
  -1 < z < 1 -> follows (up_if right) z -> shaped Asin (Up, up_if right) z /\ shaped Acos (Down, up_if (negb right)) z.
Proof.
  intros H Z. assert (P : 0 < 1 - z * z) by nra.
  pose proof (inverse_nonnegative _ P); pose proof (inverse_nonnegative _ (sqrt_lt_R0 _ P)).
  assert (0 <= / sqrt (1 - z * z) * / (1 - z * z)) by nra.
  destruct right; unfold shaped, regular; simpl in *; repeat split; nra.
Qed.

Lemma even_power n z : Z.even n = true -> 0 <= powerRZ z n.
Proof.
  intros E. pose proof (follows_power n z true); pose proof (follows_power n z false).
  rewrite E in *; simpl in *; lra.
Qed.

Lemma shape_across_zero_sound f s z : shape_across_zero f = Some s -> shaped f s z.
Proof.
  pose proof (cosh_positive z); pose proof (exp_pos z).
  destruct f; simpl; intros E; succeeded; repeat split; simpl; try easy; try lra.
  all: match goal with H : (2 <=? _)%Z = true |- _ => apply Z.leb_le in H end.
  - destruct (Z.ltb_spec n 0); [lia|easy].
  - now left.
  - repeat apply Rmult_le_pos; auto using even_power; apply IZR_le; lia.
Qed.

Section Evaluation.
Variable prec : precision.
Local Infix "[+]" := (nadd prec) (at level 50, left associativity).
Local Infix "[-]" := (nsub prec) (at level 50, left associativity).
Local Infix "[*]" := (nmul prec) (at level 40, left associativity).
Local Infix "[/]" := (ndiv prec) (at level 40, left associativity).

Definition nturns (h : bool) k z := (if h then z else z [/] npi prec) [+] whole k [*] half.
Definition nsine h k z := nsinpi prec (nturns h k z).
Definition nsinh z := let e := nexp prec z in (e [-] ninv prec e) [/] whole 2.
Definition ncosh z := let e := nexp prec z in (e [+] ninv prec e) [/] whole 2.
(** The power of a root can be exact, but loses as many bits as its numerator has, and a decimal exponent has many. *)
Definition nfractional n d z :=
  if is_positive z then
    if (Z.abs n <? 65536)%Z then npow prec (nroot prec d z) n else nexp prec (Exact (ratio n (Zpos d)) [*] nln prec z)
  else if is zero z then Exact zero else unknown.

Lemma has_turns h k n z : has n z -> has (nturns h k n) (turns h k z).
Proof. unfold nturns, turns; destruct h; intros; encloses. Qed.
Lemma has_sine h k n z : has n z -> has (nsine h k n) (sin (PI * turns h k z)).
Proof. intros; now apply has_sinpi, has_turns. Qed.
Lemma has_sin n z : has n z -> has (nsine false 0 n) (sin z).
Proof. rewrite <- sin_turns; apply has_sine. Qed.
Lemma has_cos n z : has n z -> has (nsine false 1 n) (cos z).
Proof. rewrite <- cos_turns; apply has_sine. Qed.
Lemma has_sinh n z : has n z -> has (nsinh n) (sinh z).
Proof. unfold nsinh, sinh; rewrite exp_Ropp; intros; encloses. Qed.
Lemma has_cosh n z : has n z -> has (ncosh n) (cosh z).
Proof. unfold ncosh, cosh; rewrite exp_Ropp; intros; encloses. Qed.

Lemma has_fractional k d n z : has n z -> has (nfractional k d n) (root (exponent k d) z).
Proof.
  intros H; unfold nfractional, root. destruct (is_positive n) eqn:P; [|destruct (is zero n) eqn:E].
  - signed. destruct (Rlt_dec 0 z); [|easy].
    destruct (_ <? _)%Z; [|eapply has_equal; [encloses|now rewrite real_ratio]].
    eapply has_equal; [apply has_pow, has_root; eassumption|].
    rewrite powerRZ_Rpower, Rpower_mult by apply exp_pos. f_equal; apply Rmult_comm.
  - apply (is_sound _ _ _ H) in E. rewrite real_zero in E. destruct (Rlt_dec 0 z); [lra|].
    rewrite <- real_zero; apply has_exact.
  - apply has_unknown.
Qed.

Definition nreal_power r z :=
  if is_positive z then nexp prec (r [*] nln prec z) else if is zero z then Exact zero else unknown.

Lemma has_real_power e n r z : has e r -> has n z -> has (nreal_power e n) (root r z).
Proof.
  intros R H; unfold nreal_power, root, Rpower. destruct (is_positive n) eqn:P; [|destruct (is zero n) eqn:E].
  - signed. destruct (Rlt_dec 0 z); [encloses|easy].
  - apply (is_sound _ _ _ H) in E. rewrite real_zero in E. destruct (Rlt_dec 0 z); [lra|].
    rewrite <- real_zero; apply has_exact.
  - apply has_unknown.
Qed.

Definition within_unit z := nonnegative (whole 1 [+] z) && nonnegative (whole 1 [-] z).
Definition ncosine_of_arcsine z := nsqrt prec (whole 1 [-] z [*] z).
Definition nasin z := if within_unit z then whole 2 [*] natan prec (z [/] (whole 1 [+] ncosine_of_arcsine z)) else unknown.
Definition nacos z := if is one z then whole 0 else npi prec [/] whole 2 [-] nasin z.

Lemma within_unit_sound n z : has n z -> within_unit n = true -> -1 <= z <= 1.
Proof. unfold within_unit; intros; succeeded; signed; lra. Qed.

Lemma has_asin n z : has n z -> has (nasin n) (asin z).
Proof.
  intros H; unfold nasin, ncosine_of_arcsine. destruct (within_unit n) eqn:E; [|apply has_unknown].
  rewrite asin_by_atan by eauto using within_unit_sound. encloses.
Qed.

Lemma has_acos n z : has n z -> has (nacos n) (acos z).
Proof.
  intros H; unfold nacos. destruct (is one n) eqn:E.
  - rewrite (is_sound _ _ _ H E), real_one, acos_1. encloses.
  - rewrite acos_by_asin. encloses. now apply has_asin.
Qed.

(** [bell] is exp(-z²). With each of the [terms], the error shrinks by about z²/k. *)
Fixpoint nmoment (bell square : number) (terms k : nat) : number :=
  match terms with
  | O => between prec zero one
  | S terms => (bell [+] whole 2 [*] square [*] nmoment bell square terms (S k)) [/] whole (2 * Z.of_nat k + 1)
  end.

Lemma has_moment bell square z terms :
  has bell (exp (- z ^ 2)) -> has square (z ^ 2) -> forall k, has (nmoment bell square terms k) (moment k z).
Proof.
  intros B S; induction terms as [|terms IH]; intros k; cbn [nmoment].
  - apply has_between. rewrite real_zero, real_one. apply moment_between.
  - rewrite moment_step, INR_IZR_INZ, <- mult_IZR, <- plus_IZR. encloses. apply IH.
Qed.

(** Far out, the function is ±1 to the precision. *)
Definition nerf z :=
  let square := npow prec z 2 in
  let far := whole (Zpos (digits prec)) in
  let near_one := whole 1 [-] between prec zero (of_Z 2) [*] nexp prec (nopp far) in
  if nonnegative (square [-] far) then
    if nonnegative z then near_one else if nonnegative (nopp z) then nopp near_one else unknown
  else
    let terms := (Zpos (digits prec) / 2 + 4 * Z.min (Zpos (digits prec)) (rough_floor square + 1))%Z in
    whole 2 [/] nsqrt prec (npi prec) [*] (z [*] nmoment (nexp prec (nopp square)) square (Z.to_nat terms) 0).

Lemma has_erf n z : has n z -> has (nerf n) (erf z).
Proof.
  intros H; unfold nerf; cbv zeta. generalize (Zpos (digits prec)); intros p.
  assert (S : has (npow prec n 2) (z ^ 2)) by apply (has_pow prec n 2 z H).
  assert (T : forall x, 0 <= x -> IZR p <= x ^ 2 ->
              has (whole 1 [-] between prec zero (of_Z 2) [*] nexp prec (nopp (whole p))) (erf x)).
  { intros x X P. destruct (erf_tail x _ X P) as (share & B & ->).
    apply has_sub, has_mul; [encloses|apply has_between; now autorewrite with real|encloses]. }
  destruct (nonnegative (_ [-] whole p)) eqn:F.
  - apply (nonnegative_sound _ _ (has_sub prec _ _ _ _ S (has_whole p))) in F.
    destruct (nonnegative n) eqn:P; [|destruct (nonnegative (nopp n)) eqn:N; [|apply has_unknown]]; signed.
    + apply T; lra.
    + rewrite <- (Ropp_involutive z), erf_opp. apply has_opp, T; lra.
  - rewrite erf_moment. encloses. apply has_moment; [apply has_exp, has_opp|]; easy.
Qed.

Definition nmax a b := (a [+] b [+] nabs prec (a [-] b)) [/] whole 2.

Lemma has_max a b x y : has a x -> has b y -> has (nmax a b) (Rmax x y).
Proof.
  intros; eapply has_equal; [unfold nmax; encloses|]. unfold Rmax, Rabs; destruct (Rle_dec _ _), (Rcase_abs _); lra.
Qed.

Fixpoint nconstant (c : Constant.t) : number :=
  match c with
  | Constant.Int n => whole n
  | Constant.Pi => npi prec
  | Constant.Unary o a =>
    match o with
    | Constant.Opp => nopp | Constant.Inv => ninv prec | Constant.Pow n => fun x => npow prec x (Z.of_nat n)
    | Constant.Sqrt => nsqrt prec | Constant.Exp => nexp prec | Constant.Ln => nln prec | Constant.Abs => nabs prec
    | Constant.Log2 => nlog prec 2 | Constant.Log10 => nlog prec 10
    | Constant.Sin => nsine false 0 | Constant.Cos => nsine false 1 | Constant.Tan => fun x => nsine false 0 x [/] nsine false 1 x
    | Constant.Sinh => nsinh | Constant.Cosh => ncosh | Constant.Tanh => fun x => nsinh x [/] ncosh x
    | Constant.Asin => nasin | Constant.Acos => nacos | Constant.Atan => natan prec | Constant.Erf => nerf
    end (nconstant a)
  | Constant.Binary o a b =>
    match o with
    | Constant.Add => nadd prec | Constant.Mul => nmul prec | Constant.Root => nreal_power
    | Constant.Max => nmax | Constant.Min => fun x y => nopp (nmax (nopp x) (nopp y))
    end (nconstant a) (nconstant b)
  end.

Lemma has_constant c : has (nconstant c) (Constant.value c).
Proof.
  induction c as [| |[]|[]]; cbn [nconstant Constant.value]; rewrite ?pow_powerRZ; unfold tan, tanh;
    try solve [encloses; auto using has_sin, has_cos, has_asin, has_acos, has_sinh, has_cosh, has_erf, has_max, has_real_power].
  eapply has_equal; [apply has_opp, has_max; encloses|now rewrite Ropp_Rmax, !Ropp_involutive].
Qed.

Definition value_at (f : function) (z : number) : number :=
  match f with
  | Power n => npow prec z n
  | Root n d => nfractional n d z
  | Sine h k => nsine h k z
  | Exp => nexp prec z
  | Ln => nln prec z
  | Log10 => nlog prec 10 z
  | Abs => nabs prec z
  | Tan => nsine false 0 z [/] nsine false 1 z
  | Atan => natan prec z
  | Sinh => nsinh z
  | Cosh => ncosh z
  | Tanh => nsinh z [/] ncosh z
  | Pi => npi prec
  | Log2 => nlog prec 2 z
  | Asin => nasin z
  | Acos => nacos z
  | Erf => nerf z
  | RealPower _ r => nreal_power (nconstant r) z
  end.

(** [y] is the value at [z], which some slopes are quickly found from. *)
Definition slope_at (f : function) (z y : number) : number :=
  match f with
  | Power n => whole n [*] npow prec z (n - 1)
  | Root n d => whole n [/] whole (Zpos d) [*] y [/] z
  | Sine h k => (if h then npi prec else whole 1) [*] nsine h (k + 1) z
  | Exp => y
  | Ln => ninv prec z
  | Log10 => ninv prec z [/] nln prec (whole 10)
  | Abs => y [/] z
  | Tan => let c := nsine false 1 z in ninv prec (c [*] c)
  | Atan => ninv prec (whole 1 [+] z [*] z)
  | Sinh => ncosh z
  | Cosh => nsinh z
  | Tanh => let c := ncosh z in ninv prec (c [*] c)
  | Pi => whole 0
  | Log2 => ninv prec z [/] nln prec (whole 2)
  | Asin => ninv prec (ncosine_of_arcsine z)
  | Acos => nopp (ninv prec (ncosine_of_arcsine z))
  | Erf => whole 2 [/] nsqrt prec (npi prec) [*] nexp prec (nopp (z [*] z))
  | RealPower _ r => nconstant r [*] y [/] z
  end.

Local Hint Resolve has_sine has_sin has_cos has_sinh has_cosh has_fractional has_div has_inv has_mul : core.
Local Hint Resolve has_asin has_acos has_erf has_real_power has_constant : core.

Lemma has_value f n z : has n z -> has (value_at f n) (value f z).
Proof. intros H; destruct f; cbn [value_at value]; auto; encloses. Qed.

Lemma has_slope f n y z : has n z -> has y (value f z) -> has (slope_at f n y) (slope f z).
Proof.
  intros H Y; destruct f; cbn [slope_at slope value] in *; unfold ncosine_of_arcsine; try solve [encloses|auto].
  apply has_mul; auto. destruct half_turns; simpl; encloses.
Qed.

Definition defined_at (f : function) (z : number) : bool :=
  match f with
  | Power n => if (n <? 0)%Z then nonzero z else true
  | Root n _ => if (0 <? n)%Z then nonnegative z else is_positive z
  | RealPower positive_exponent _ => if positive_exponent then nonnegative z else is_positive z
  | Ln | Log10 | Log2 => is_positive z
  | Asin | Acos => within_unit z
  | Tan => nonzero (nsine false 1 z)
  | _ => true
  end.

Lemma defined_at_sound f n z : has n z -> defined_at f n = true -> domain f z.
Proof.
  intros H E; pose proof (has_cos _ _ H); destruct f; simpl in *; eauto using within_unit_sound; succeeded; now signed.
Qed.

Definition regular_at (f : function) (z : number) : bool :=
  defined_at f z &&
  match f with
  | Power n => (2 <=? n)%Z || nonzero z
  | Root _ _ | RealPower _ _ => is_positive z
  | Abs => nonzero z
  | Asin | Acos => is_positive (whole 1 [+] z) && is_positive (whole 1 [-] z)
  | _ => true
  end.

Lemma regular_at_sound f n z : has n z -> regular_at f n = true -> regular f z.
Proof.
  intros H E; apply andb_prop in E as [D E]. split; [eauto using defined_at_sound|]. clear D.
  destruct f; simpl; try (succeeded; signed; easy || lra).
  destruct (Z.leb_spec 2 n0); [now left|right]. simpl in E; now signed.
Qed.

Definition trend_of (x : number) : trend := if nonnegative x then Up else if nonnegative (nopp x) then Down else Unknown.

Lemma trend_of_sound n x : has n x -> follows (trend_of n) x.
Proof.
  intros H; unfold trend_of. destruct (nonnegative n) eqn:P; [|destruct (nonnegative (nopp n)) eqn:N]; signed; simpl; lra.
Qed.

Definition is_proper (f : function) : bool := match f with RealPower true r => is_positive (nconstant r) | _ => true end.

Lemma is_proper_sound f : is_proper f = true -> proper f.
Proof. destruct f; try easy. destruct positive_exponent; [apply is_positive_sound, has_constant|easy]. Qed.

(** Whether a sine is positive, or negative, throughout the interior of an interval. *)
Definition half_wave h k (a b : extended) : option bool :=
  let? a := a in let? b := b in
  let first := nturns h k (Exact a) in
  let last := nturns h k (Exact b) in
  let n := rough_floor ((first [+] last) [*] half) in
  check nonnegative (first [-] whole n) && nonnegative (whole n [+] whole 1 [-] last) in Some (Z.even n).

Lemma half_wave_sound h k a b up z :
  half_wave h k a b = Some up -> interior a b z ->
  if up then 0 < sin (PI * turns h k z) else sin (PI * turns h k z) < 0.
Proof.
  destruct a as [a|], b as [b|]; try easy. unfold half_wave; cbv zeta. generalize (rough_floor (
    (nturns h k (Exact a) [+] nturns h k (Exact b)) [*] half)); intros n H [A B]. succeeded.
  pose proof (has_turns h k _ _ (has_exact a)); pose proof (has_turns h k _ _ (has_exact b)). signed.
  apply sine_half_turn. pose proof (Rinv_0_lt_compat _ PI_RGT_0). unfold turns, Rdiv in *. destruct h; nra.
Qed.

Definition shape (f : function) (a b : extended) : option (trend * trend) :=
  match f with
  | Sine h k =>
    Some (match half_wave h (k + 1) a b with Some up => up_if up | None => Unknown end,
          match half_wave h k a b with Some up => up_if (negb up) | None => Unknown end)
  | Tan =>
    let? cosine := half_wave false 1 a b in
    Some (Up, match half_wave false 0 a b with Some sine => up_if (Bool.eqb sine cosine) | None => Unknown end)
  | Asin | Acos =>
    let? p := a in let? q := b in
    check leb (opp one) p && leb q one && (leb zero p || leb q zero) in
    Some match f with Asin => (Up, up_if (leb zero p)) | _ => (Down, up_if (negb (leb zero p))) end
  | RealPower _ r =>
    let e := nconstant r in check is_proper f && from_zero a in Some (trend_of e, trend_of (e [*] (e [-] whole 1)))
  | _ => if from_zero a then shape_beside_zero f true else if to_zero b then shape_beside_zero f false
         else shape_across_zero f
  end.

Lemma shape_proper f a b s : shape f a b = Some s -> proper f.
Proof. destruct f; try easy. cbn [shape]; intros; succeeded. now apply is_proper_sound. Qed.

Lemma arcsine_side p q z :
  leb (opp one) p && leb q one && (leb zero p || leb q zero) = true -> real p < z < real q ->
  -1 < z < 1 /\ follows (up_if (leb zero p)) z.
Proof. destruct (leb zero p) eqn:P; simpl; intros; succeeded; compared; lra. Qed.

Lemma shape_sound f a b s z : shape f a b = Some s -> interior a b z -> shaped f s z.
Proof.
  intros H Z.
  assert (G : (if from_zero a then shape_beside_zero f true else if to_zero b then shape_beside_zero f false
               else shape_across_zero f) = Some s -> shaped f s z).
  { clear H; unfold from_zero, to_zero; destruct Z; intros H'; succeeded; compared;
      try (eapply shape_beside_zero_sound; [eassumption|simpl; lra]); now apply shape_across_zero_sound. }
  pose proof (fun h k up E => half_wave_sound h k a b up z E Z) as W.
  destruct f; try (now apply G); clear G; cbn [shape] in H.
  - succeeded. assert (0 < rate half_turns) by (destruct half_turns; simpl; [apply PI_RGT_0|lra]).
    assert (0 < rate half_turns * rate half_turns) by nra.
    repeat split; try easy; cbn [fst snd slope curvature];
      (destruct (half_wave _ _ a b) as [up|] eqn:E; [|easy]); apply W in E; destruct up; simpl; nra.
  - destruct (half_wave false 1 a b) as [cosine|] eqn:C; succeeded. apply W in C; rewrite cos_turns in C.
    assert (0 <= / (cos z * cos z)) by (apply inverse_nonnegative; destruct cosine; nra).
    repeat split; try easy; cbn [fst snd domain curvature]; [destruct cosine; lra|].
    destruct (half_wave false 0 a b) as [sine|] eqn:S; [|easy]. apply W in S; rewrite sin_turns in S.
    apply follows_scaled; [|easy]. rewrite Rmult_comm. apply follows_scaled; [|lra]. apply follows_times.
    + destruct sine; simpl; lra.
    + destruct cosine; left; auto using Rinv_0_lt_compat, Rinv_lt_0_compat.
  - destruct a as [p|], b as [q|]; try easy. destruct (_ && _) eqn:E; [injection H as <-|easy].
    apply arcsine_shaped; now apply (arcsine_side p q).
  - destruct a as [p|], b as [q|]; try easy. destruct (_ && _) eqn:E; [injection H as <-|easy].
    apply arcsine_shaped; now apply (arcsine_side p q).
  - assert (P : 0 < z) by (destruct Z; unfold from_zero in H; succeeded; compared; lra). succeeded.
    pose proof (has_constant r); pose proof (root_nonnegative (Constant.value r) z).
    assert (0 <= / (z * z)) by (apply inverse_nonnegative; nra).
    repeat split; [destruct positive_exponent; simpl; lra|easy|..]; cbn [fst snd slope curvature].
    + do 2 (apply follows_scaled; auto using inverse_nonnegative). now apply trend_of_sound.
    + apply follows_scaled; [apply trend_of_sound; encloses|nra].
Qed.

(** A value that the function approaches or reaches, and the trend of the function minus that value. *)
Definition extreme (f : function) (least : bool) (a b : extended) : option (number * trend) :=
  let toward x := Some (if least then (nopp x, Up) else (x, Down)) in
  match f with
  | Power n =>
    if Z.even n || from_zero a then Some (whole 0, Up) else check to_zero b in Some (whole 0, Down)
  | Root _ _ | RealPower _ _ | Exp => Some (whole 0, Up)
  | Sine _ _ | Tanh | Erf => toward (whole 1)
  | Atan => toward (npi prec [/] whole 2)
  | _ => None
  end.

Lemma tanh_bound z : -1 <= sinh z / cosh z <= 1.
Proof.
  pose proof (cosh_positive z); pose proof (cosh_sinh z).
  assert (E : sinh z = sinh z / cosh z * cosh z) by (field; lra).
  assert (- cosh z <= sinh z <= cosh z) by nra. nra.
Qed.

Lemma extreme_sound f least a b n t z :
  extreme f least a b = Some (n, t) -> after a z -> until b z -> exists y, has n y /\ follows t (value f z - y).
Proof.
  intros H A B. destruct f; cbn [extreme value] in *; try easy.
  - exists 0; rewrite Rminus_0_r. pose proof (follows_power n0 z true); pose proof (follows_power n0 z false).
    destruct (Z.even n0) eqn:E; simpl in H; unfold from_zero, to_zero in H; succeeded; (split; [apply has_whole|]);
      compared; simpl in *; lra.
  - succeeded; exists 0; split; [apply has_whole|]. pose proof (root_nonnegative (exponent n0 d) z); simpl; lra.
  - pose proof (SIN_bound (PI * turns half_turns quarters z)).
    destruct least; succeeded; eexists; (split; [encloses|simpl; lra]).
  - succeeded; exists 0; split; [apply has_whole|]. pose proof (exp_pos z); simpl; lra.
  - pose proof (atan_bound z). destruct least; succeeded; eexists; (split; [encloses|simpl; lra]).
  - pose proof (tanh_bound z). destruct least; succeeded; eexists; (split; [encloses|simpl; lra]).
  - pose proof (erf_bound z). destruct least; succeeded; eexists; (split; [encloses|simpl; lra]).
  - succeeded; exists 0; split; [apply has_whole|]. pose proof (root_nonnegative (Constant.value r) z); simpl; lra.
Qed.
End Evaluation.

Global Opaque value_at slope_at defined_at regular_at is_proper shape extreme.
