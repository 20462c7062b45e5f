(** Weighted means over finitely many points, and what a half-space leaves of them. *)

From Coq Require Import List Reals Lra Classical.
Import ListNotations.
Open Scope R_scope.

Section Means.
Context {A : Type}.

Definition mixture : Type := list (R * A).
Fixpoint mean (m : mixture) (f : A -> R) : R := match m with [] => 0 | (w, p) :: m => w * f p + mean m f end.
Definition carries (m : mixture) (p : A) : Prop := exists w, 0 < w /\ In (w, p) m.
Definition unsigned (m : mixture) : Prop := forall w p, In (w, p) m -> 0 <= w.
Definition convex_weights (m : mixture) : Prop := unsigned m /\ mean m (fun _ => 1) = 1.

Lemma mean_linear m a b f g h : (forall p, h p = a * f p + b * g p) -> mean m h = a * mean m f + b * mean m g.
Proof. intros H; induction m as [|[w p] m IH]; simpl; rewrite ?IH, ?H; ring. Qed.

Lemma mean_multiple m a f h : (forall p, h p = a * f p) -> mean m h = a * mean m f.
Proof. intros H; rewrite (mean_linear m a 0 f f); [|intros; rewrite H]; ring. Qed.

Lemma mean_sign m f : unsigned m -> (forall p, carries m p -> 0 <= f p) ->
  0 <= mean m f /\ (mean m f <= 0 -> forall p, carries m p -> f p = 0).
Proof.
  induction m as [|[w p] m IH]; simpl; intros U H; [split; [lra|now intros _ p (w & _ & [])]|].
  destruct IH as [S Z]; [intros ? ? ?; eapply U; right; eauto|intros q (u & ? & ?); apply H; exists u; simpl; auto|].
  assert (0 <= w * f p).
  { destruct (U w p (or_introl eq_refl)) as [W| <-]; [|lra]. apply Rmult_le_pos, H; [lra|exists w; simpl; auto]. }
  split; [lra|]. intros N q (u & W & [[= <- <-]|M]); [nra|]. apply Z; [lra|now exists u].
Qed.

Section Convex.
Variable m : mixture.
Hypothesis C : convex_weights m.

Lemma mean_constant c : mean m (fun _ => c) = c.
Proof. rewrite (mean_multiple m c (fun _ => 1)), (proj2 C); intros; ring. Qed.

(** An inequality at each point is one between the means. *)
Lemma mean_inequality a f b g c h d :
  (forall p, carries m p -> 0 <= a * f p + b * g p + c * h p + d) ->
  0 <= a * mean m f + b * mean m g + c * mean m h + d.
Proof.
  intros H. apply (mean_sign m _ (proj1 C)) in H as [H _].
  rewrite (mean_linear m 1 1 (fun p => a * f p + b * g p) (fun p => c * h p + d * 1)) in H by (intros; ring).
  rewrite (mean_linear m a b f g), (mean_linear m c d h (fun _ => 1) (fun p => c * h p + d * 1)), (proj2 C) in H
    by easy.
  lra.
Qed.

Lemma mean_below f a g c : (forall p, carries m p -> f p <= a * g p + c) -> mean m f <= a * mean m g + c.
Proof.
  intros H. enough (0 <= -1 * mean m f + a * mean m g + 0 * mean m g + c) by lra.
  apply mean_inequality; intros p P; apply H in P; lra.
Qed.

Lemma mean_above f a g c : (forall p, carries m p -> a * g p + c <= f p) -> a * mean m g + c <= mean m f.
Proof.
  intros H. enough (0 <= 1 * mean m f + - a * mean m g + 0 * mean m g + - c) by lra.
  apply mean_inequality; intros p P; apply H in P; lra.
Qed.

Lemma carries_some : exists p, carries m p.
Proof.
  apply NNPP; intros N. enough (mean m (fun _ => 1) <= 0 * mean m (fun _ => 1) + 0) by (destruct C; lra).
  apply mean_below; intros p P; destruct N; eauto.
Qed.

(** A mean reaches a bound on the values only if they all do. *)
Lemma mean_bounded s c f : (forall p, carries m p -> c <= s * f p) ->
  c < s * mean m f \/ c = s * mean m f /\ forall p, carries m p -> s * f p = c.
Proof.
  intros H. destruct (mean_sign m (fun p => s * f p - c) (proj1 C)) as [S Z]; [intros p P; apply H in P; lra|].
  rewrite (mean_linear m s (- c) f (fun _ => 1)), (proj2 C) in S, Z by (intros; ring).
  destruct S; [left; lra|right; split; [lra|]]. intros p P; apply Z in P; lra.
Qed.

Lemma mean_nonnegative f : (forall p, carries m p -> 0 <= f p) -> 0 <= mean m f.
Proof. apply mean_sign, C. Qed.

Lemma mean_positive f : (forall p, carries m p -> 0 < f p) -> 0 < mean m f.
Proof.
  intros H. destruct (mean_sign m f (proj1 C)) as [_ Z]; [left; auto|]. apply Rnot_le_lt; intros N.
  destruct carries_some as [p P]. specialize (H p P); specialize (Z N p P); lra.
Qed.
End Convex.

(** Each point gives way to a mixture of its own. *)
Definition refined (m : mixture) (parts : A -> mixture) : mixture :=
  flat_map (fun '(w, p) => map (fun '(u, q) => (w * u, q)) (parts p)) m.

Lemma mean_refined m parts f : mean (refined m parts) f = mean m (fun p => mean (parts p) f).
Proof.
  induction m as [|[w p] m IH]; simpl; [easy|]. rewrite <- IH.
  induction (parts p) as [|[u q] rest IHrest]; simpl; rewrite ?IHrest; ring.
Qed.

Lemma in_refined m parts w r :
  In (w, r) (refined m parts) -> exists u p t, In (u, p) m /\ In (t, r) (parts p) /\ w = u * t.
Proof. intros ([u p] & M & ([t q] & [= <- <-] & P)%in_map_iff)%in_flat_map; eauto 6. Qed.

(** * Clipping

    If the mean is inside a half-space, the weight outside can be moved to where segments cross into it. *)
Section Clipping.
Variables (slack : A -> R) (crossing : A -> A -> A).

Definition respects_crossings (f : A -> R) : Prop := forall p q,
  0 < slack p -> slack q < 0 -> (slack p - slack q) * f (crossing p q) = slack p * f q - slack q * f p.
Definition survives (m : mixture) (r : A) : Prop :=
  carries m r /\ 0 <= slack r \/
  exists p q, carries m p /\ carries m q /\ 0 < slack p /\ slack q < 0 /\ r = crossing p q.

Local Definition inner p := if Rlt_dec 0 (slack p) then 1 else 0.
Local Definition outer p := if Rlt_dec (slack p) 0 then 1 else 0.
Ltac by_sides := unfold inner, outer in *; repeat destruct (Rlt_dec _ _).

Section Transport.
Variable m : mixture.
Let room := mean m (fun p => inner p * slack p).
Let excess := mean m (fun p => - (outer p * slack p)).
Hypotheses (U : unsigned m) (Fits : 0 < excess <= room).

Let kept p := 1 - outer p - inner p * (excess / room).
Let moved p q := inner p * outer q * ((slack p - slack q) / room).
Let clipped := refined m (fun p => (kept p, p) :: refined m (fun q => [(moved p q, crossing p q)])).

Lemma mean_clipped f : respects_crossings f -> mean clipped f = mean m f.
Proof.
  intros F. unfold clipped; rewrite mean_refined. set (lost := mean m (fun q => outer q * f q)).
  rewrite (mean_linear m 1 (lost / room) (fun p => 1 * f p + -1 * (outer p * f p)) (fun p => inner p * slack p)).
  - rewrite (mean_linear m 1 (-1) f (fun p => outer p * f p)) by easy. fold room lost. field; lra.
  - intros p; cbn [mean]; rewrite mean_refined.
    rewrite (mean_linear m (inner p * slack p / room) (inner p * f p / room)
               (fun q => outer q * f q) (fun q => - (outer q * slack q))).
    + fold lost excess; unfold kept; field; lra.
    + intros q; simpl; unfold moved, Rdiv. generalize (/ room); intros k. specialize (F p q). clear - F.
      by_sides; try ring. transitivity ((slack p - slack q) * f (crossing p q) * k); [|rewrite F by easy]; ring.
Qed.

Lemma in_clipped w r : In (w, r) clipped -> 0 <= w /\ (0 < w -> survives m r).
Proof.
  assert (K : 0 < / room) by (apply Rinv_0_lt_compat; lra).
  assert (S : 0 <= excess / room <= 1) by (pose proof (Rinv_r room); unfold Rdiv; nra).
  intros (u & p & t & P & [[= <- <-]|(u' & q & t' & Q & [[= <- <-]|[]] & ->)%in_refined] & ->)%in_refined;
    pose proof (U _ _ P) as Hu.
  - assert (0 <= kept p /\ (0 < kept p -> 0 <= slack p)) as [K1 K2].
    { unfold kept; revert S; generalize (excess / room); clear; intros; by_sides; lra. }
    split; [nra|]. left; split; [exists u; split; [nra|easy]|apply K2; nra].
  - pose proof (U _ _ Q) as Hu'.
    assert (0 <= moved p q /\ (0 < moved p q -> 0 < slack p /\ slack q < 0)) as [M1 M2].
    { unfold moved, Rdiv; revert K; generalize (/ room); clear; intros; by_sides; split; try lra; nra. }
    assert (0 <= u' * moved p q) by nra. split; [nra|]. intros W; assert (0 < u' * moved p q) by nra.
    right; exists p, q. repeat split; try (apply M2; nra); [exists u|exists u']; (split; [nra|easy]).
Qed.
End Transport.

Theorem clipping m : convex_weights m -> 0 <= mean m slack ->
  exists m', convex_weights m' /\ (forall r, carries m' r -> survives m r) /\
             forall f, respects_crossings f -> mean m' f = mean m f.
Proof.
  intros C H. pose proof C as [U T].
  rewrite (mean_linear m 1 (-1) (fun p => inner p * slack p) (fun p => - (outer p * slack p))) in H
    by (intros; by_sides; lra).
  destruct (mean_sign m (fun p => - (outer p * slack p)) U) as [[E|E] Z]; [intros; clear; by_sides; lra| |].
  - assert (F : 0 < mean m (fun p => - (outer p * slack p)) <= mean m (fun p => inner p * slack p)) by lra.
    eexists; split; [split|split; [|exact (mean_clipped m F)]].
    + intros w r M; now apply (in_clipped m U F) in M.
    + rewrite (mean_clipped m F); [easy|intros p q _ _; ring].
    + intros r (w & W & M); now apply (in_clipped m U F w r M).
  - exists m; split; [easy|split; [|easy]]. intros r P; left; split; [easy|]. apply Z in P; [|lra].
    clear - P; by_sides; lra.
Qed.
End Clipping.
End Means.
