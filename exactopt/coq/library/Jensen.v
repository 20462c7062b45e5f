(** Jensen's inequality, for each kind of curvature that the papers' rules know.

    Throughout, [x] is the value of a term at the mean of some points, and [f] gives its values at those points. *)

From Exactopt Require Export Lines Means.

Lemma ln_monotone x y : 0 < x -> x <= y -> ln x <= ln y.
Proof. intros X [L| ->]; [left; now apply ln_increasing|lra]. Qed.

Lemma ln_reflects x y : 0 < y -> ln x <= ln y -> x <= y.
Proof. intros Y H; apply Rnot_lt_le; intros L; apply (ln_increasing _ _ Y) in L; lra. Qed.

(** The tangents of exp and ln, with a quotient of positive numbers in place of the exponential. *)
Lemma exp_tangent x y : 0 < x -> 0 < y -> x * (1 + ln y - ln x) <= y.
Proof.
  intros X Y. replace y with (x * exp (ln y - ln x)) at 2.
  - pose proof (exp_ineq1_le (ln y - ln x)); nra.
  - unfold Rminus; rewrite exp_plus, exp_Ropp, !exp_ln by easy; field; lra.
Qed.

Lemma ln_concave s x y : 0 <= s <= 1 -> 0 < x -> 0 < y ->
  0 < s * x + (1 - s) * y /\ s * ln x + (1 - s) * ln y <= ln (s * x + (1 - s) * y).
Proof.
  intros S X Y. set (z := s * x + (1 - s) * y). assert (Z : 0 < z) by (unfold z; nra). split; [easy|].
  pose proof (exp_tangent z x Z X); pose proof (exp_tangent z y Z Y).
  apply (Rmult_le_reg_l z); [easy|]. assert (z = s * x + (1 - s) * y) by easy. clearbody z. nra.
Qed.

Lemma root_positive r z : 0 < z -> 0 < root r z /\ ln (root r z) = r * ln z.
Proof. intros Z; unfold root; destruct (Rlt_dec 0 z); [split; [apply exp_pos|apply ln_exp]|easy]. Qed.

Lemma positive_root r z : 0 < root r z -> 0 < z.
Proof. unfold root; destruct (Rlt_dec 0 z); lra. Qed.

Section Jensen.
Context {A : Type}.
Variable m : @mixture A.
Hypothesis C : convex_weights m.
Local Notation "'throughout' p , P" := (forall p, carries m p -> P) (at level 200, p name).

(** * Convex and concave terms *)

Definition bent (t : trend) (x : R) (f : A -> R) : Prop := follows t (mean m f - x).

Lemma mean_interior a b f : (throughout p, after a (f p) /\ until b (f p)) ->
  interior a b (mean m f) \/ throughout p, f p = mean m f.
Proof.
  intros H.
  assert (L : forall q, a = Some q -> real q < mean m f \/ throughout p, f p = mean m f).
  { intros q ->. destruct (mean_bounded m C 1 (real q) f) as [|[E Z]]; [|left; lra|right]; intros p P.
    - apply H in P; simpl in P; lra.
    - apply Z in P; lra. }
  assert (U : forall q, b = Some q -> mean m f < real q \/ throughout p, f p = mean m f).
  { intros q ->. destruct (mean_bounded m C (-1) (- real q) f) as [|[E Z]]; [|left; lra|right]; intros p P.
    - apply H in P; simpl in P; lra.
    - apply Z in P; lra. }
  unfold interior; destruct a; [destruct (L _ eq_refl); auto|]; (destruct b; [destruct (U _ eq_refl)|]); auto.
Qed.

(** The tangent at the mean is below a convex function at each of the points. *)
Theorem jensen prec g a b s weight f :
  shape prec g a b = Some s -> favours weight (snd s) = true ->
  (throughout p, after a (f p) /\ until b (f p) /\ domain g (f p)) ->
  after a (mean m f) /\ until b (mean m f) /\ domain g (mean m f) /\
  real weight * value g (mean m f) <= real weight * mean m (fun p => value g (f p)).
Proof.
  intros S F H. rewrite <- (mean_multiple m _ (fun p => value g (f p)) (fun p => real weight * value g (f p))) by easy.
  destruct (mean_interior a b f) as [I|E]; [intros p P; now apply H in P| |].
  - destruct (shape_sound _ _ _ _ _ _ S I) as [Regular _].
    assert (after a (mean m f) /\ until b (mean m f)) as [L U] by (destruct I, a, b; simpl; lra).
    repeat split; try easy; [apply Regular|]. set (rate := real weight * slope g (mean m f)).
    eapply Rle_trans; [|apply (mean_above m C _ rate f (real weight * value g (mean m f) - rate * mean m f))]; [lra|].
    intros p (Lp & Up & D)%H. pose proof (above_tangent prec g weight a b s S _ _ F L U Regular Lp Up D).
    unfold rate; lra.
  - destruct (carries_some m C) as [p P]. pose proof (H p P) as M; rewrite (E p P) in M. repeat split; try easy.
    eapply Rle_trans; [|apply (mean_above m C _ 0 f (real weight * value g (mean m f)))]; [lra|].
    intros q ->%E; lra.
Qed.

Lemma abs_convex f : Rabs (mean m f) <= mean m (fun p => Rabs (f p)).
Proof.
  assert (forall s, s = 1 \/ s = -1 -> s * mean m f + 0 <= mean m (fun p => Rabs (f p))) as H.
  { intros s S; apply (mean_above m C); intros p _. unfold Rabs; destruct (Rcase_abs _), S; subst; lra. }
  pose proof (H 1); pose proof (H (-1)). apply Rabs_le; lra.
Qed.

Lemma max_convex x y f g : bent Up x f -> bent Up y g -> bent Up (Rmax x y) (fun p => Rmax (f p) (g p)).
Proof.
  unfold bent; simpl; intros X Y. set (h p := Rmax (f p) (g p)).
  assert (1 * mean m f + 0 <= mean m h)
    by (apply (mean_above m C); intros p _; pose proof (Rmax_l (f p) (g p)); unfold h; lra).
  assert (1 * mean m g + 0 <= mean m h)
    by (apply (mean_above m C); intros p _; pose proof (Rmax_r (f p) (g p)); unfold h; lra).
  apply Rmax_case; lra.
Qed.

(** * Powers of concave terms

    The term is c^d for a concave c >= 0. [ratio] is c at each point over c at the mean, or more. *)
Definition of_degree (d x : R) (f : A -> R) : Prop :=
  0 < d /\ 0 <= x /\ exists ratio, mean m ratio <= 1 /\
  throughout p, 0 <= f p /\ 0 <= ratio p /\ (0 < f p -> 0 < x /\ 0 < ratio p /\ ln (f p) <= ln x + d * ln (ratio p)).

Lemma concave_degree x f : bent Down x f -> (throughout p, 0 <= f p) -> of_degree 1 x f.
Proof.
  unfold bent; simpl; intros B H. destruct (mean_sign m f (proj1 C) H) as [M Z].
  split; [lra|split; [lra|]]. destruct (Rle_lt_dec x 0) as [X|X].
  - exists (fun _ => 0); rewrite (mean_constant m C); split; [lra|]. intros p P; apply Z in P; lra.
  - pose proof (Rinv_0_lt_compat _ X). pose proof (Rinv_l x). exists (fun p => / x * f p); split.
    + rewrite (mean_multiple m (/ x) f) by easy; nra.
    + intros p P%H; repeat split; try nra. rewrite ln_mult, ln_Rinv by easy; lra.
Qed.

Lemma degree_concave d x f : of_degree d x f -> d <= 1 -> bent Down x f.
Proof.
  intros (D & X & ratio & M & H) L. unfold bent; simpl.
  enough (mean m f <= x * d * mean m ratio + x * (1 - d)) by (assert (0 <= x * d) by nra; nra).
  apply (mean_below m C); intros p ([F| <-] & N & G)%H; [|assert (0 <= d * ratio p) by nra; nra].
  destruct (G F) as (X' & N' & G'). destruct (ln_concave d (ratio p) 1) as [P E]; try lra. rewrite ln_1 in E.
  enough (f p <= x * (d * ratio p + (1 - d) * 1)) by lra.
  apply ln_reflects; [nra|]. rewrite ln_mult by easy; lra.
Qed.

Lemma degree_product a b x y f g : of_degree a x f -> of_degree b y g -> of_degree (a + b) (x * y) (fun p => f p * g p).
Proof.
  intros (Da & X & r & Mr & F) (Db & Y & t & Mt & G). split; [lra|split; [nra|]].
  set (s := a / (a + b)). assert (E : a = (a + b) * s) by (unfold s; field; lra). clearbody s.
  assert (S : 0 <= s <= 1) by nra. exists (fun p => s * r p + (1 - s) * t p); split.
  - rewrite (mean_linear m s (1 - s) r t) by easy; nra.
  - intros p P. destruct (F p P) as (F0 & R0 & F1), (G p P) as (G0 & T0 & G1).
    split; [clear - F0 G0; nra|split; [clear - S R0 T0; nra|]]. intros FG.
    assert (0 < f p /\ 0 < g p) as [Fp Gp] by (clear - F0 G0 FG; nra).
    destruct (F1 Fp) as (X' & R' & F'), (G1 Gp) as (Y' & T' & G'), (ln_concave s _ _ S R' T') as [Q L].
    split; [clear - X' Y'; nra|split; [easy|]]. rewrite !ln_mult by easy.
    apply (Rmult_le_compat_l (a + b)) in L; [|lra].
    replace ((a + b) * (s * ln (r p) + (1 - s) * ln (t p)))
      with ((a + b) * s * ln (r p) + (a + b - (a + b) * s) * ln (t p)) in L by ring.
    rewrite <- E in L; lra.
Qed.

Lemma degree_multiple d k x f : 0 < k -> of_degree d x f -> of_degree d (k * x) (fun p => k * f p).
Proof.
  intros K (D & X & r & M & H). split; [easy|split; [nra|]]. exists r; split; [easy|]. intros p (F & N & G)%H.
  split; [nra|split; [easy|]]. intros KF; assert (Fp : 0 < f p) by nra. destruct (G Fp) as (X' & N' & G').
  rewrite !ln_mult by easy. repeat split; [nra|easy|lra].
Qed.

Lemma degree_power d k x f : 0 < k -> of_degree d x f -> of_degree (d * k) (root k x) (fun p => root k (f p)).
Proof.
  intros K (D & X & r & M & H). split; [nra|split; [apply root_nonnegative|]]. exists r; split; [easy|].
  intros p (F & N & G)%H. split; [apply root_nonnegative|split; [easy|]]. intros Fp%positive_root.
  destruct (G Fp) as (X' & N' & G'). destruct (root_positive k _ X') as [? ->], (root_positive k _ Fp) as [_ ->].
  repeat split; try easy; nra.
Qed.

Lemma degree_nonnegative d x f : of_degree d x f -> 0 <= x /\ throughout p, 0 <= f p.
Proof. intros (_ & X & r & _ & H); split; [easy|]. now intros p P%H. Qed.

Lemma degree_vanishing d x f : of_degree d x f -> x <= 0 -> bent Down x f.
Proof.
  intros (_ & X & r & _ & H) N. unfold bent; simpl. enough (mean m f <= 0 * mean m f + 0) by lra.
  apply (mean_below m C); intros p ([F|F] & _ & G)%H; [apply G in F|]; lra.
Qed.

Lemma degree_logarithm d x f :
  of_degree d x f -> (throughout p, 0 < f p) -> 0 < x /\ mean m (fun p => ln (f p)) <= ln x.
Proof.
  intros (D & _ & r & M & H) F. split; [destruct (carries_some m C) as [p P]; apply (H p P), F, P|].
  enough (mean m (fun p => ln (f p)) <= d * mean m r + (ln x - d)) by nra.
  apply (mean_below m C); intros p P. destruct (H p P) as (_ & _ & G), (G (F p P)) as (_ & N & L).
  pose proof (exp_tangent 1 (r p) Rlt_0_1 N) as T; rewrite ln_1 in T; nra.
Qed.

(** * Terms whose logarithm is convex *)

Definition log_convex (x : R) (f : A -> R) : Prop :=
  0 < x /\ (forall p, carries m p -> 0 < f p) /\ ln x <= mean m (fun p => ln (f p)).

Lemma log_convex_convex x f : log_convex x f -> bent Up x f.
Proof.
  intros (X & F & L). unfold bent; simpl.
  enough (x * mean m (fun p => ln (f p)) + x * (1 - ln x) <= mean m f) by nra.
  apply (mean_above m C); intros p P%F. pose proof (exp_tangent x (f p) X P); lra.
Qed.

Lemma log_convex_exp x f : bent Up x f -> log_convex (exp x) (fun p => exp (f p)).
Proof.
  unfold bent; simpl; intros B. repeat split; intros; try apply exp_pos.
  rewrite (mean_multiple m 1 f) by (intros; rewrite ln_exp; ring). rewrite ln_exp; lra.
Qed.

Lemma log_convex_multiple k x f : 0 < k -> log_convex x f -> log_convex (k * x) (fun p => k * f p).
Proof.
  intros K (X & F & L). split; [nra|split; [intros p P%F; nra|]]. rewrite ln_mult by easy.
  eapply Rle_trans; [|apply (mean_above m C _ 1 (fun p => ln (f p)) (ln k))]; [lra|].
  intros p P%F; rewrite ln_mult by easy; lra.
Qed.

Lemma log_convex_sum x y f g : log_convex x f -> log_convex y g -> log_convex (x + y) (fun p => f p + g p).
Proof.
  intros (X & F & Lf) (Y & G & Lg). split; [lra|split; [intros p P; specialize (F p P); specialize (G p P); lra|]].
  apply (Rmult_le_reg_l (x + y)); [lra|].
  enough (0 <= (x + y) * mean m (fun p => ln (f p + g p)) + - x * mean m (fun p => ln (f p))
               + - y * mean m (fun p => ln (g p)) + (x * ln x + y * ln y - (x + y) * ln (x + y))) by nra.
  apply (mean_inequality m C); intros p P; specialize (F p P); specialize (G p P).
  (* Compare f and g with the shares of f + g that x and y have of x + y. *)
  set (k := (f p + g p) / (x + y)). assert (E : f p + g p = k * (x + y)) by (unfold k; field; lra). clearbody k.
  assert (K : 0 < k) by (clear - E F G X Y; nra).
  pose proof (exp_tangent (k * x) (f p) (Rmult_lt_0_compat _ _ K X) F) as Tf.
  pose proof (exp_tangent (k * y) (g p) (Rmult_lt_0_compat _ _ K Y) G) as Tg.
  rewrite E; rewrite !ln_mult in * by lra. apply (Rmult_le_reg_l k); [easy|lra].
Qed.

Lemma degree_negative_power d k x f :
  k < 0 -> of_degree d x f -> (throughout p, 0 < f p) -> bent Up (root k x) (fun p => root k (f p)).
Proof.
  intros K D F. destruct (degree_logarithm _ _ _ D F) as [X L]. apply log_convex_convex.
  destruct (root_positive k x X) as [Y E]. split; [easy|split; [intros p P%F; now apply root_positive|]].
  eapply Rle_trans; [|apply (mean_above m C _ k (fun p => ln (f p)) 0)]; [nra|].
  intros p P%F. destruct (root_positive k _ P); lra.
Qed.

(** A term with a degree need not be concave. But it is above a concave one that crosses the level [c] where it does. *)
Lemma degree_level d c x f :
  of_degree d x f -> (throughout p, 0 < f p) -> bent Down x (fun p => 2 * c - c * c * / f p).
Proof.
  intros D F. destruct (degree_logarithm _ _ _ D F) as [X _].
  assert (Inverse : forall z, 0 < z -> root (-1) z = / z).
  { intros z Z; unfold root; destruct (Rlt_dec 0 z); [|easy].
    change (-1) with (- (1)); now rewrite Rpower_Ropp, Rpower_1. }
  assert (B : bent Up (root (-1) x) (fun p => root (-1) (f p))) by (apply (degree_negative_power d); easy || lra).
  unfold bent in *; simpl in *. rewrite Inverse in B by easy.
  assert (mean m (fun p => 2 * c - c * c * / f p) <= - (c * c) * mean m (fun p => root (-1) (f p)) + 2 * c).
  { apply (mean_below m C); intros p P%F; rewrite Inverse by easy; lra. }
  assert (x - 2 * c + c * c * / x = (x - c) * (x - c) * / x) by (field; lra).
  assert (0 <= (x - c) * (x - c) * / x) by (apply Rmult_le_pos; [apply Rle_0_sqr|now apply inverse_nonnegative]).
  pose proof (Rmult_le_pos _ _ (Rle_0_sqr c) B); unfold Rsqr in *; lra.
Qed.

(** * Squares of norms *)

Definition norm_squared (x : R) (f : A -> R) : Prop :=
  0 <= x /\ (forall p, carries m p -> 0 <= f p) /\ sqrt x <= mean m (fun p => sqrt (f p)).

Lemma norm_square x f : bent Flat x f -> norm_squared (x * x) (fun p => f p * f p).
Proof.
  unfold bent; simpl; intros B. split; [nra|split; [intros; nra|]].
  rewrite (mean_multiple m 1 (fun p => Rabs (f p))) by (intros p; rewrite <- sqrt_Rsqr_abs; unfold Rsqr; ring).
  fold (Rsqr x); rewrite sqrt_Rsqr_abs, Rmult_1_l. replace x with (mean m f) by lra. apply abs_convex.
Qed.

Lemma norm_multiple k x f : 0 < k -> norm_squared x f -> norm_squared (k * x) (fun p => k * f p).
Proof.
  intros K (X & F & L). split; [nra|split; [intros p P%F; nra|]].
  rewrite (mean_multiple m (sqrt k) (fun p => sqrt (f p))), sqrt_mult_alt by (intros; try apply sqrt_mult_alt; lra).
  apply Rmult_le_compat_l; [apply sqrt_pos|easy].
Qed.

(** Minkowski's inequality, from Cauchy's. *)
Lemma norm_sum x y f g : norm_squared x f -> norm_squared y g -> norm_squared (x + y) (fun p => f p + g p).
Proof.
  intros (X & F & Lf) (Y & G & Lg). split; [lra|split; [intros p P; specialize (F p P); specialize (G p P); lra|]].
  assert (H : 0 <= sqrt (x + y) * mean m (fun p => sqrt (f p + g p)) + - sqrt x * mean m (fun p => sqrt (f p))
                   + - sqrt y * mean m (fun p => sqrt (g p)) + 0).
  { apply (mean_inequality m C); intros p P. pose proof (sqrt_cauchy (sqrt x) (sqrt y) (sqrt (f p)) (sqrt (g p))) as S.
    rewrite !Rsqr_sqrt in S by auto; lra. }
  pose proof (mean_nonnegative m C (fun p => sqrt (f p + g p)) (fun p _ => sqrt_pos _)).
  apply (Rmult_le_compat_l _ _ _ (sqrt_pos x)) in Lf; apply (Rmult_le_compat_l _ _ _ (sqrt_pos y)) in Lg.
  rewrite sqrt_sqrt in Lf, Lg by easy. assert (sqrt (x + y) * sqrt (x + y) = x + y) by (apply sqrt_sqrt; lra). nra.
Qed.

(** Bernoulli's inequality makes a norm to a power of at least 1 convex. *)
Lemma norm_power k x f : 1 <= 2 * k -> norm_squared x f -> bent Up (root k x) (fun p => root k (f p)).
Proof.
  intros K (X & F & L). unfold bent; simpl. destruct (Rle_lt_dec (root k x) 0) as [|T].
  { pose proof (mean_nonnegative m C (fun p => root k (f p)) (fun p _ => root_nonnegative _ _)); lra. }
  pose proof (positive_root _ _ T) as X'. pose proof (sqrt_lt_R0 _ X') as N.
  assert (Half : forall z, 0 < z -> ln z = 2 * ln (sqrt z)).
  { intros z Z; rewrite <- (sqrt_sqrt z) at 1 by lra. rewrite ln_mult by (now apply sqrt_lt_R0); ring. }
  set (rate := 2 * k * root k x / sqrt x). assert (E : rate * sqrt x = 2 * k * root k x) by (unfold rate; field; lra).
  assert (0 <= rate) by (clearbody rate; nra).
  enough (rate * mean m (fun p => sqrt (f p)) + (1 - 2 * k) * root k x <= mean m (fun p => root k (f p))) by nra.
  apply (mean_above m C); intros p [P|P]%F; [|rewrite <- P, sqrt_0; pose proof (root_nonnegative k 0); nra].
  destruct (root_positive k _ P) as [Tp Ep], (root_positive k _ X') as [_ Ex]. pose proof (sqrt_lt_R0 _ P) as Np.
  assert (S : 0 <= / (2 * k) <= 1) by (pose proof (Rinv_l (2 * k)); nra).
  destruct (ln_concave _ _ _ S Tp T) as [Q B]. set (mixed := / (2 * k) * _ + _) in Q, B.
  assert (G : rate / (2 * k) * sqrt (f p) <= mixed).
  { apply ln_reflects; [easy|]. eapply Rle_trans; [right|exact B].
    replace (rate / (2 * k)) with (root k x * / sqrt x) by (unfold rate; field; lra).
    rewrite !ln_mult, ln_Rinv, Ep, Ex, (Half x), (Half (f p)) by auto using Rmult_lt_0_compat, Rinv_0_lt_compat.
    field; lra. }
  apply (Rmult_le_compat_l (2 * k)) in G; [|lra].
  replace (2 * k * mixed) with (root k (f p) + (2 * k - 1) * root k x) in G by (unfold mixed; field; lra).
  replace (2 * k * (rate / (2 * k) * sqrt (f p))) with (rate * sqrt (f p)) in G by (field; lra). lra.
Qed.
End Jensen.
