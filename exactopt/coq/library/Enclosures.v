(** Real numbers, known exactly as rationals or else enclosed by the Interval library.

    Proofs often have no margin at all where a value is rational, so each operation stays exact when it can. *)

From Interval Require Import Xreal Basic Specific_bigint Specific_ops Interval.Interval Float_full.
From Exactopt Require Export Rationals.

Module F := SpecificFloat BigIntRadix2.
Module I := FloatIntervalFull F.

Definition precision := F.precision.
Definition bits (n : positive) : precision := F.PtoP n.
Definition digits (prec : precision) : positive := F.prec prec.

Inductive number := Exact (q : bigQ) | Enclosed (i : I.type).

Definition inside (i : I.type) (x : R) : Prop := contains (I.convert i) (Xreal x).
Definition has (n : number) (x : R) : Prop := match n with Exact q => x = real q | Enclosed i => inside i x end.

Definition whole (z : Z) : number := Exact (of_Z z).
Definition half : number := Exact (ratio 1 2).
Definition unknown : number := Enclosed I.nai.

Lemma has_exact q : has (Exact q) (real q). Proof. reflexivity. Qed.
Lemma has_whole z : has (whole z) (IZR z). Proof. symmetry; apply real_of_Z. Qed.
Lemma has_half : has half (1 / 2). Proof. symmetry; apply real_ratio. Qed.
Lemma has_unknown x : has unknown x. Proof. exact I. Qed.
Lemma has_equal n x y : has n x -> x = y -> has n y. Proof. now intros ? <-. Qed.

(** Where the library calls a value undefined, its enclosure holds every real. *)
Lemma inside_partial i (b : bool) x :
  contains (I.convert i) (if b then Xnan else Xreal x) -> inside i x.
Proof. unfold inside; destruct b; [now destruct (I.convert i)|easy]. Qed.

Definition thin (n : bigZ) : I.type := I.bnd (Float n BigZ.zero) (Float n BigZ.zero).

Lemma inside_thin n : inside (thin n) (IZR (BigZ.to_Z n)).
Proof.
  assert (E : F.toX (Float n BigZ.zero) = Xreal (IZR (BigZ.to_Z n))).
  { unfold F.toX, F.toF. pose proof (BigIntRadix2.mantissa_sign_correct n) as H. unfold BigIntRadix2.MtoZ in H.
    destruct (BigIntRadix2.mantissa_sign n) as [|s p]; [now rewrite H|]. destruct H as [-> _]. now destruct s. }
  change (contains (Ibnd (F.toX (Float n BigZ.zero)) (F.toX (Float n BigZ.zero))) (Xreal (IZR (BigZ.to_Z n)))).
  rewrite E; simpl; lra.
Qed.

Definition nonnegative (n : number) : bool :=
  match n with
  | Exact q => leb zero q
  | Enclosed i => match I.sign_large i with Xeq | Xgt => true | _ => false end
  end.

Definition is_positive (n : number) : bool :=
  match n with
  | Exact q => ltb zero q
  | Enclosed i => match I.sign_strict i with Xgt => true | _ => false end
  end.

Definition is (q : bigQ) (n : number) : bool := match n with Exact r => eqb r q | _ => false end.

Lemma nonnegative_sound n x : has n x -> nonnegative n = true -> 0 <= x.
Proof.
  destruct n as [q|i]; simpl; intros H E; [compared; lra|].
  pose proof (I.sign_large_correct i) as S. destruct (I.sign_large i); try easy; apply S in H.
  - injection H; lra.
  - apply H.
Qed.

Lemma is_positive_sound n x : has n x -> is_positive n = true -> 0 < x.
Proof.
  destruct n as [q|i]; simpl; intros H E; [compared; lra|].
  pose proof (I.sign_strict_correct i) as S. destruct (I.sign_strict i); try easy. apply S in H; apply H.
Qed.

Lemma is_sound q n x : has n x -> is q n = true -> x = real q.
Proof. destruct n; simpl; [intros -> ?; now compared|easy]. Qed.

(** An integer near the floor of a number. No proof rests on which. *)
Definition rough_floor (n : number) : Z :=
  match n with
  | Exact q => floor q
  | Enclosed i => match I.midpoint i with Float m e => BigZ.to_Z (BigZ.shiftl m e) | _ => 0%Z end
  end.

(** The [d]-th root of a rational, if that is rational. No proof rests on this either. *)
Definition whole_root (d : positive) (n : bigN) : bigN :=
  if Pos.eqb d 2 then BigN.sqrt n else
  let digits := Z.to_N (BigN.to_Z (BigN.log2 n) / Zpos d + 1) in
  N.peano_rect (fun _ => bigN -> bigN) (fun root => root)
    (fun k lower root =>
       let larger := BigN.add root (BigN.shiftl BigN.one (BigN.of_N k)) in
       lower (if BigN.leb (BigN.pow_pos larger d) n then larger else root))
    digits BigN.zero.

Definition rational_root (d : positive) (q : bigQ) : bigQ :=
  match BigQ.red q with
  | BigQ.Qz n => BigQ.Qz (BigZ.Pos (whole_root d (BigZ.to_N n)))
  | BigQ.Qq n m => BigQ.Qq (BigZ.Pos (whole_root d (BigZ.to_N n))) (whole_root d m)
  end.

(** Where sin(πt) is rational, for t in one period. *)
Definition rational_sines : list (bigQ * bigQ) :=
  map (fun '(t, s) => (ratio t 6, ratio s 2)) [(0, 0); (1, 1); (3, 2); (5, 1); (-1, -1); (-3, -2); (-5, -1); (-6, 0)]%Z.

Lemma rational_sines_sound t s : In (t, s) rational_sines -> sin (PI * real t) = real s.
Proof.
  assert (A : sin (PI - PI / 6) = 1 / 2) by now rewrite sin_PI_x, sin_PI6.
  pose proof sin_0; pose proof sin_PI6; pose proof sin_PI2; pose proof sin_PI.
  pose proof (sin_neg (PI / 6)); pose proof (sin_neg (PI / 2)); pose proof (sin_neg (PI - PI / 6)).
  pose proof (sin_neg PI). simpl; intros M.
  repeat destruct M as [M|M]; try easy; injection M as <- <-; rewrite !real_ratio;
    match goal with _ : sin ?a = _ |- sin ?b = _ => replace b with a by lra; lra end.
Qed.

Lemma sin_period_Z t k : sin (PI * (t + IZR (-2 * k))) = sin (PI * t).
Proof.
  assert (S : sin (IZR (- k) * PI) = 0) by (apply sin_eq_0_1; eauto).
  replace (PI * (t + IZR (-2 * k))) with (PI * t + 2 * (IZR (- k) * PI)) by (rewrite mult_IZR, opp_IZR; ring).
  rewrite sin_plus, sin_2a, cos_2a_sin, S; ring.
Qed.

Section Operations.
Variable prec : precision.

Definition interval (n : number) : I.type :=
  match n with
  | Exact (BigQ.Qz n) => thin n
  | Exact (BigQ.Qq n d) => I.div prec (thin n) (thin (BigZ.Pos d))
  | Enclosed i => i
  end.

Lemma inside_interval n x : has n x -> inside (interval n) x.
Proof.
  destruct n as [[n|n d]|i]; cbn [has interval]; [intros ->..|easy].
  - rewrite real_whole; apply inside_thin.
  - rewrite real_fraction. eapply inside_partial.
    exact (I.div_correct prec _ _ _ _ (inside_thin n) (inside_thin (BigZ.Pos d))).
Qed.

Lemma has_enclosed n x : has n x -> has (Enclosed (interval n)) x.
Proof. apply inside_interval. Qed.

Definition nadd a b :=
  match a, b with Exact p, Exact q => Exact (plus p q) | _, _ => Enclosed (I.add prec (interval a) (interval b)) end.
Definition nmul a b :=
  match a, b with
  | Exact p, Exact q => Exact (times p q)
  | _, _ => if is zero a || is zero b then Exact zero else Enclosed (I.mul prec (interval a) (interval b))
  end.
Definition nopp a := match a with Exact q => Exact (opp q) | Enclosed i => Enclosed (I.neg i) end.
Definition nsub a b := nadd a (nopp b).
Definition ninv a := match a with Exact q => Exact (BigQ.inv q) | Enclosed i => Enclosed (I.inv prec i) end.
Definition ndiv a b := nmul a (ninv b).
Definition npow a n := match a with Exact q => Exact (power q n) | Enclosed i => Enclosed (I.power_int prec i n) end.
Definition nabs a := if nonnegative a then a else if nonnegative (nopp a) then nopp a else Enclosed (I.abs (interval a)).
Definition npi := Enclosed (I.pi prec).

(** A sum is exact before it is rounded, so 1 + exp(-10⁹) would take a billion bits. An end beyond this reach is given up. *)
Definition reach : number := whole 131072.
Definition within_reach (i : I.type) : I.type :=
  let widened (slack : number) (beyond j : I.type) := if nonnegative slack then j else I.join j beyond in
  widened (nsub reach (Enclosed i)) (I.upper_extent (interval reach))
    (widened (nadd reach (Enclosed i)) (I.lower_extent (interval (nopp reach))) i).
Definition nexp a := if is zero a then Exact one else Enclosed (I.exp prec (within_reach (interval a))).

Definition nln a := if is one a then Exact zero else Enclosed (I.ln prec (interval a)).
Definition natan a := if is zero a then Exact zero else Enclosed (I.atan prec (interval a)).
Definition between p q := if eqb p q then Exact p else Enclosed (I.join (interval (Exact p)) (interval (Exact q))).
Definition nonzero a := is_positive a || is_positive (nopp a).

Lemma has_add a b x y : has a x -> has b y -> has (nadd a b) (x + y).
Proof.
  intros A B. pose proof (I.add_correct prec _ _ _ _ (inside_interval _ _ A) (inside_interval _ _ B)).
  destruct a, b; try easy. simpl in A, B |- *; subst; now rewrite real_plus.
Qed.

Lemma has_mul a b x y : has a x -> has b y -> has (nmul a b) (x * y).
Proof.
  intros A B.
  assert (has (if is zero a || is zero b then Exact zero else Enclosed (I.mul prec (interval a) (interval b))) (x * y)).
  { destruct (_ || _) eqn:E.
    - apply orb_prop in E as [E|E]; [apply (is_sound _ _ _ A) in E|apply (is_sound _ _ _ B) in E];
        simpl; rewrite E, real_zero; ring.
    - exact (I.mul_correct prec _ _ _ _ (inside_interval _ _ A) (inside_interval _ _ B)). }
  destruct a, b; try easy. simpl in A, B |- *; subst; now rewrite real_times.
Qed.

Lemma has_opp a x : has a x -> has (nopp a) (- x).
Proof. destruct a; [intros ->; symmetry; apply real_opp | exact (I.neg_correct _ (Xreal x))]. Qed.
Lemma has_sub a b x y : has a x -> has b y -> has (nsub a b) (x - y).
Proof. intros; now apply has_add, has_opp. Qed.
Lemma has_inv a x : has a x -> has (ninv a) (/ x).
Proof.
  destruct a; [intros ->; symmetry; apply real_inv|]. intros A; eapply inside_partial, (I.inv_correct prec _ _ A).
Qed.
Lemma has_div a b x y : has a x -> has b y -> has (ndiv a b) (x / y).
Proof. intros; now apply has_mul, has_inv. Qed.

Lemma has_pow a n x : has a x -> has (npow a n) (powerRZ x n).
Proof.
  destruct a; [intros ->; symmetry; apply real_power|]. intros A.
  pose proof (I.power_int_correct prec n _ _ A) as H. destruct n; try exact H. eapply inside_partial, H.
Qed.

Lemma has_abs a x : has a x -> has (nabs a) (Rabs x).
Proof.
  intros A; unfold nabs. destruct (nonnegative a) eqn:P; [|destruct (nonnegative (nopp a)) eqn:N].
  - rewrite Rabs_pos_eq; eauto using nonnegative_sound.
  - apply has_opp in A. rewrite <- Rabs_Ropp, Rabs_pos_eq; eauto using nonnegative_sound.
  - exact (I.abs_correct _ _ (inside_interval _ _ A)).
Qed.

Lemma has_pi : has npi PI. Proof. exact (I.pi_correct prec). Qed.

Lemma inside_within_reach i x : inside i x -> inside (within_reach i) x.
Proof. intros H; unfold within_reach. do 2 destruct (nonnegative _); repeat (exact H || (apply I.join_correct; left)). Qed.

Lemma has_exp a x : has a x -> has (nexp a) (exp x).
Proof.
  intros A; unfold nexp; destruct (is zero a) eqn:E; [|exact (I.exp_correct prec _ _ (inside_within_reach _ _ (inside_interval _ _ A)))].
  rewrite (is_sound _ _ _ A E); simpl. now rewrite real_zero, real_one, exp_0.
Qed.

Lemma has_ln a x : has a x -> has (nln a) (ln x).
Proof.
  intros A; unfold nln; destruct (is one a) eqn:E.
  - rewrite (is_sound _ _ _ A E); simpl. now rewrite real_zero, real_one, ln_1.
  - apply (inside_partial _ (negb (Xreal.is_positive x))). rewrite if_negb.
    exact (I.ln_correct prec _ _ (inside_interval _ _ A)).
Qed.

Lemma has_atan a x : has a x -> has (natan a) (atan x).
Proof.
  intros A; unfold natan; destruct (is zero a) eqn:E; [|exact (I.atan_correct prec _ _ (inside_interval _ _ A))].
  rewrite (is_sound _ _ _ A E); simpl. now rewrite real_zero, atan_0.
Qed.

Lemma has_between p q x : real p <= x <= real q -> has (between p q) x.
Proof.
  intros H; unfold between; destruct (eqb p q) eqn:E; [compared; simpl; lra|].
  refine (contains_connected _ (real p) (real q) _ _ x H); apply I.join_correct; [left|right];
    now apply inside_interval.
Qed.

Lemma nonzero_sound a x : has a x -> nonzero a = true -> x <> 0.
Proof.
  intros A E. pose proof (has_opp _ _ A).
  apply orb_prop in E as [E|E]; eapply is_positive_sound in E; eauto; lra.
Qed.

(** sin(πt). The library's enclosure is tight only near 0, so whole periods are taken off first. *)
Definition nsinpi t :=
  let r := nadd t (whole (-2 * rough_floor (nadd (nmul t half) half))) in
  match find (fun entry => is (fst entry) r) rational_sines with
  | Some (_, s) => Exact s
  | None => Enclosed (I.sin prec (interval (nmul npi r)))
  end.

Lemma has_sinpi t x : has t x -> has (nsinpi t) (sin (PI * x)).
Proof.
  intros T; unfold nsinpi. generalize (rough_floor (nadd (nmul t half) half)); intros k.
  rewrite <- (sin_period_Z x k). pose proof (has_add _ _ _ _ T (has_whole (-2 * k))) as H.
  destruct (find _ _) as [[r s]|] eqn:E.
  - apply find_some in E as [M E]. rewrite (is_sound _ _ _ H E). now apply rational_sines_sound.
  - exact (I.sin_correct prec _ _ (inside_interval _ _ (has_mul _ _ _ _ has_pi H))).
Qed.

(** The [d]-th root of a positive number. *)
Definition nroot (d : positive) a :=
  let r := match a with Exact q => rational_root d q | _ => zero end in
  if ltb zero r && is (power r (Zpos d)) a then Exact r
  else if Pos.eqb d 2 then Enclosed (I.sqrt prec (interval a))
  else nexp (nmul (ninv (whole (Zpos d))) (nln a)).

Lemma has_root d a x : 0 < x -> has a x -> has (nroot d a) (Rpower x (/ IZR (Zpos d))).
Proof.
  intros P A; unfold nroot. generalize (match a with Exact q => rational_root d q | _ => zero end); intros r.
  destruct (_ && _) eqn:E; [|destruct (Pos.eqb_spec d 2) as [->|]].
  - apply andb_prop in E as [R E]. compared.
    rewrite (is_sound _ _ _ A E), real_power, powerRZ_Rpower, Rpower_mult, Rinv_r by (easy || now apply not_0_IZR).
    now apply Rpower_1.
  - rewrite Rpower_sqrt by easy. exact (I.sqrt_correct prec _ _ (inside_interval _ _ A)).
  - apply has_exp, has_mul; auto using has_inv, has_whole, has_ln.
Qed.

Definition nsqrt a := if is_positive a then nroot 2 a else if is zero a then a else Enclosed (I.sqrt prec (interval a)).

Lemma has_sqrt a x : has a x -> has (nsqrt a) (sqrt x).
Proof.
  intros A; unfold nsqrt. destruct (is_positive a) eqn:P; [|destruct (is zero a) eqn:E].
  - apply (is_positive_sound _ _ A) in P. rewrite <- Rpower_sqrt by easy. now apply has_root.
  - apply (is_sound _ _ _ A) in E. rewrite real_zero in E. subst; now rewrite sqrt_0.
  - exact (I.sqrt_correct prec _ _ (inside_interval _ _ A)).
Qed.

Definition nlog (base : Z) a :=
  let rough := ndiv (nln a) (nln (whole base)) in
  let k := rough_floor (nadd rough half) in
  if is (power (of_Z base) k) a then whole k else rough.

Lemma has_log base a x : 1 < IZR base -> has a x -> has (nlog base a) (ln x / ln (IZR base)).
Proof.
  intros B A; unfold nlog. generalize (rough_floor (nadd (ndiv (nln a) (nln (whole base))) half)); intros k.
  destruct (is _ a) eqn:E; [|auto using has_div, has_ln, has_whole].
  rewrite (is_sound _ _ _ A E), real_power, real_of_Z, powerRZ_Rpower, ln_Rpower by lra.
  eapply has_equal; [apply has_whole|]. field. apply ln_neq_0; lra.
Qed.
End Operations.

(** Proves [has n x] by following the structure of [n]. It also finds [x], if that is left open. *)
Ltac encloses :=
  repeat lazymatch goal with
  | |- has (Exact _) _ => apply has_exact
  | |- has (whole _) _ => apply has_whole
  | |- has half _ => apply has_half
  | |- has (nadd _ _ _) _ => apply has_add
  | |- has (nmul _ _ _) _ => apply has_mul
  | |- has (nopp _) _ => apply has_opp
  | |- has (nsub _ _ _) _ => apply has_sub
  | |- has (ninv _ _) _ => apply has_inv
  | |- has (ndiv _ _ _) _ => apply has_div
  | |- has (npow _ _ _) _ => apply has_pow
  | |- has (nabs _ _) _ => apply has_abs
  | |- has (npi _) _ => apply has_pi
  | |- has (nexp _ _) _ => apply has_exp
  | |- has (nln _ _) _ => apply has_ln
  | |- has (natan _ _) _ => apply has_atan
  | |- has (nsinpi _ _) _ => apply has_sinpi
  | |- has (nsqrt _ _) _ => apply has_sqrt
  | |- has (nlog _ _ _) _ => apply has_log; [lra|]
  | |- has _ _ => eassumption
  end.

(** Turns the tests of signs that have succeeded into statements about reals. *)
Ltac signed :=
  repeat match goal with
  | H : nonnegative _ = true |- _ => eapply nonnegative_sound in H; [|solve [encloses]]
  | H : is_positive _ = true |- _ => eapply is_positive_sound in H; [|solve [encloses]]
  | H : nonzero _ = true |- _ => eapply nonzero_sound in H; [|solve [encloses]]
  end.

Lemma exact_sound q x : has (Exact q) x -> x = real q. Proof. easy. Qed.

Global Opaque has whole half unknown nonnegative is_positive nonzero rough_floor nadd nmul nopp nsub ninv ndiv npow nabs
  npi nexp nln natan between nsinpi nroot nsqrt nlog.
