(** What is known of a counterexample in a cell, and the ways to conclude more. *)

From Exactopt Require Export Lines Polynomials.

(** 1 if the proposition holds, and otherwise 0. The standard library's reals come with the means to define this. *)
Definition indicator (P : Prop) : R := if ClassicalDedekindReals.sig_not_dec P then 1 else 0.

Lemma indicator_cases P : P /\ indicator P = 1 \/ ~ P /\ indicator P = 0.
Proof. unfold indicator; destruct (ClassicalDedekindReals.sig_not_dec P), (Classical_Prop.classic P); tauto. Qed.

(** The number itself if it is in the domain of f, and otherwise 1. *)
Definition clamp (f : function) (z : R) : R := 1 + indicator (domain f z) * (z - 1).

(** A fact is a property and the polynomial that has it. *)
Inductive property :=
| Nonnegative | Positive | Zero | Whole
| InDomain (f : function)
| MapsTo (f : function) (image : poly) (* if it is in the domain of f *)
| Argument (f : function) (image : poly) (* both of the above *)
| Clamped (f : function) (image : poly)
| Indicates (condition : poly) (* it is 1 where the condition is positive, and otherwise 0 *)
| Given (premise : poly) (k : property) (* where the premise is positive *).
Definition fact : Type := property * poly.

Definition holds (v : point) (known : fact) : Prop :=
  let x := eval v (snd known) in
  (fix it_is (k : property) : Prop :=
  match k with
  | Nonnegative => 0 <= x
  | Positive => 0 < x
  | Zero => x = 0
  | Whole => exists n, x = IZR n
  | InDomain f => domain f x
  | MapsTo f t => domain f x -> eval v t = value f x
  | Argument f t => domain f x /\ eval v t = value f x
  | Clamped f t => eval v t = clamp f x
  | Indicates p => x = indicator (0 < eval v p)
  | Given p k => 0 < eval v p -> it_is k
  end) (fst known).

Lemma holds_given v premise k p : holds v (Given premise k, p) <-> (0 < eval v premise -> holds v (k, p)).
Proof. reflexivity. Qed.

Fixpoint mentioned (k : property) : list poly :=
  match k with
  | MapsTo _ t | Argument _ t | Clamped _ t | Indicates t => [t]
  | Given p k => p :: mentioned k
  | _ => []
  end.

Definition fact_before (n : positive) (known : fact) : bool :=
  before n (snd known) && forallb (before n) (mentioned (fst known)).

Lemma fact_agree n v w known : agree n v w -> fact_before n known = true -> holds v known -> holds w known.
Proof.
  intros A B; apply andb_prop in B as [B1 B2]. destruct known as [k p]; cbn [fst snd] in *.
  induction k; cbn [mentioned forallb] in B2; succeeded; rewrite ?holds_given; [unfold holds; cbn [fst snd]..|];
    rewrite !(eval_agree n v w) by easy; auto.
Qed.

Record cell := { bounds : box; facts : PositiveMap.t fact }.
Definition in_cell (v : point) (c : cell) : Prop :=
  in_box v (bounds c) /\ forall k known, PositiveMap.find k (facts c) = Some known -> holds v known.

Definition with_fact k known (c : cell) : cell := {| bounds := bounds c; facts := PositiveMap.add k known (facts c) |}.
Definition with_bound j upper q (c : cell) : cell :=
  let tighter :=
    match PositiveMap.find (key j upper) (bounds c) with
    | Some old => if upper then ltb q old else ltb old q
    | None => true
    end in
  if tighter then {| bounds := PositiveMap.add (key j upper) q (bounds c); facts := facts c |} else c.

Lemma in_with_fact v k known c : in_cell v c -> holds v known -> in_cell v (with_fact k known c).
Proof.
  intros [B F] H; split; [easy|]. intros i other; simpl. destruct (Pos.eq_dec i k) as [->|].
  - rewrite PositiveMap.gss; now intros [= <-].
  - rewrite PositiveMap.gso by easy; apply F.
Qed.

Lemma in_with_bound v j upper q c : in_cell v c -> bounded upper (v j) (real q) -> in_cell v (with_bound j upper q c).
Proof.
  intros [B F] H; unfold with_bound; cbv zeta.
  destruct (match PositiveMap.find _ _ with Some _ => _ | None => _ end); split; simpl; auto using in_box_add.
Qed.

(** For an inequality, whether it is strict. *)
Definition strictness (k : property) : option bool :=
  match k with Nonnegative | Zero => Some false | Positive => Some true | _ => None end.
Definition inequality (strictly : bool) : property := if strictly then Positive else Nonnegative.

Lemma strictness_sound v k p strictly : strictness k = Some strictly -> holds v (k, p) -> holds v (inequality strictly, p).
Proof. destruct k; intros [= <-]; unfold holds; simpl; lra. Qed.

(** Whether the fact, less what the box allows of the difference, shows [p >= 0], or [p > 0] if [strictly]. *)
Definition implies (b : box) (known : fact) (strictly : bool) (p : poly) : bool :=
  match strictness (fst known) with
  | Some strict => nonpositive b (strictly && negb strict) (sub (snd known) p)
  | None => false
  end.

Lemma implies_sound v b known strictly p :
  in_box v b -> holds v known -> implies b known strictly p = true -> holds v (inequality strictly, p).
Proof.
  destruct known as [k q]; unfold implies; simpl; intros B H E. destruct (strictness k) as [strict|] eqn:S; [|easy].
  apply (strictness_sound _ _ _ _ S) in H. apply (nonpositive_sound v) in E; [|easy]. rewrite eval_sub in E.
  destruct strictly, strict; unfold holds in *; simpl in *; lra.
Qed.

Definition ranges_within (bounds : box) (u : poly) (a b : extended) : bool :=
  match a with Some q => nonpositive bounds false (sub (constant q) u) | None => true end
  && match b with Some q => nonpositive bounds false (sub u (constant q)) | None => true end.

Lemma ranges_within_sound v bounds u a b :
  in_box v bounds -> ranges_within bounds u a b = true -> after a (eval v u) /\ until b (eval v u).
Proof.
  intros B H; apply andb_prop in H as [L U].
  split; [destruct a; [apply (nonpositive_sound v) in L|]|destruct b; [apply (nonpositive_sound v) in U|]];
    try easy; autorewrite with real in *; simpl; lra.
Qed.

Definition is_whole (q : bigQ) : bool := eqb q (of_Z (floor q)).
Definition total (f : function) : bool :=
  match f with
  | Power n => negb (n <? 0)%Z
  | Root _ _ | RealPower _ _ | Ln | Log10 | Log2 | Tan | Asin | Acos => false
  | _ => true
  end.
Definition same_function f g : bool := if function_eq_dec f g then true else false.

Lemma total_sound f z : total f = true -> domain f z.
Proof. destruct f; simpl; try easy. now destruct (n <? 0)%Z. Qed.
Lemma same_function_sound f g : same_function f g = true -> f = g.
Proof. unfold same_function; now destruct (function_eq_dec f g). Qed.

Definition scaled (q : bigQ) (known : fact) : option fact :=
  let (k, p) := known in
  check match k with Zero => true | Nonnegative | Positive => ltb zero q | Whole => is_whole q | _ => false end in
  Some (k, scale q p).

Definition domain_of (known : fact) : option fact :=
  match known with (Argument (Root _ _ | RealPower _ _ | Ln | Log10 | Log2) _, u) => Some (Nonnegative, u) | _ => None end.

Definition arc_domain (upper : bool) (known : fact) : option fact :=
  match known with
  | (Argument (Asin | Acos) _, u) => Some (Nonnegative, if upper then sub (constant one) u else add u (constant one))
  | _ => None
  end.

(** u^r times u is u^(r + 1). *)
Definition raise (known : fact) : option fact :=
  match known with
  | (Argument (Power n) t, u) => Some (Argument (Power (n + 1)) (mul t u), u)
  | (Argument (Root n d) t, u) => Some (Argument (Root (n + Zpos d) d) (mul t u), u)
  | _ => None
  end.

(** Adding a zero keeps any property. *)
Definition sum (first second : fact) : option fact :=
  let? k :=
    match fst first, fst second with
    | k, Zero | Zero, k => Some k
    | Whole, Whole => Some Whole
    | Nonnegative, Nonnegative => Some Nonnegative
    | Positive, (Nonnegative | Positive) | Nonnegative, Positive => Some Positive
    | _, _ => None
    end in
  Some (k, add (snd first) (snd second)).

Definition product_of (first second : fact) : option fact :=
  let? k :=
    match fst first, fst second with
    | Whole, Whole => Some Whole
    | Positive, Positive => Some Positive
    | Nonnegative, (Nonnegative | Positive) | Positive, Nonnegative => Some Nonnegative
    | Zero, (Nonnegative | Positive | Zero) | (Nonnegative | Positive), Zero => Some Zero
    | _, _ => None
    end in
  Some (k, mul (snd first) (snd second)).

Definition squeeze (first second : fact) : option fact :=
  match first, second with
  | (Nonnegative, p), (Nonnegative, q) => check same p (neg q) in Some (Zero, p)
  | _, _ => None
  end.

(** A whole number above -1 is nonnegative. *)
Definition round (b : box) (first second : fact) : option fact :=
  match first with
  | (Whole, p) => check implies b second true (add p (constant one)) in Some (Nonnegative, p)
  | _ => None
  end.

(** If 2qu is whole, then so is q(u + |u|). This gives maxima their grain. *)
Definition ramp (q : bigQ) (first second : fact) : option fact :=
  match first, second with
  | (Argument Abs t, u), (Whole, p) => check same p (scale q (add u u)) in Some (Whole, scale q (add u t))
  | _, _ => None
  end.

Definition inside_domain (first second : fact) : option fact :=
  match first, second with
  | (MapsTo f t, u), (InDomain g, p) => check same_function f g && same u p in Some (Argument f t, u)
  | _, _ => None
  end.

Definition rename (first second : fact) : option fact :=
  match first, second with (Argument f t, u), (Zero, p) => Some (Argument f (add t p), u) | _, _ => None end.

Definition congruence (first second : fact) : option fact :=
  match first, second with
  | (Argument f t, u), (Argument g s, p) => check same_function f g && same u p in Some (Zero, sub t s)
  | _, _ => None
  end.

(** A sine of π times p, as a function of p. *)
Definition half_turns (p : poly) (first second : fact) : option fact :=
  match first, second with
  | (Argument (Sine false k) t, u), (Argument Pi pi, _) => check same u (mul pi p) in Some (Argument (Sine true k) t, p)
  | _, _ => None
  end.

Definition line (bounds : box) prec weight tilt offset a cuts last b (known : fact) : option fact :=
  match known with
  | (Argument f t, u) =>
    check ranges_within bounds u a b && line_holds (bits prec) f weight tilt offset a cuts last b in
    Some (Nonnegative, add (scale weight t) (add (scale tilt u) (constant offset)))
  | _ => None
  end.

(** Says what the facts at hand mean at the point [v]. *)
Ltac meaning_at v :=
  succeeded; unfold holds in *; cbn [fst snd] in *; subst;
  repeat match goal with
  | H : same _ _ = true |- _ => apply (same_eval v) in H; autorewrite with real in H
  | H : same_function _ _ = true |- _ => apply same_function_sound in H; subst
  | H : exists _, _ |- _ => destruct H
  | H : _ /\ _ |- _ => destruct H
  end; autorewrite with real.

Section Soundness.
Variable v : point.

Definition sound (rule : fact -> option fact) := forall known new, holds v known -> rule known = Some new -> holds v new.
Definition sound2 (rule : fact -> fact -> option fact) := forall first, holds v first -> sound (rule first).

Ltac meaning := meaning_at v.

Lemma scaled_sound q : sound (scaled q).
Proof.
  intros [k p] new K; unfold scaled, is_whole; intros E; meaning; compared; try nra.
  exists (floor q * x)%Z; rewrite mult_IZR; congruence.
Qed.

Lemma domain_of_sound : sound domain_of.
Proof.
  intros [k p] new K; unfold domain_of; intros E; meaning; simpl in *; try destruct (0 <? _)%Z || destruct positive_exponent; lra.
Qed.

Lemma arc_domain_sound upper : sound (arc_domain upper).
Proof. intros [k p] new K; unfold arc_domain; intros E; destruct upper; meaning; simpl in *; lra. Qed.

Lemma raise_sound : sound raise.
Proof.
  intros [k p] new K; unfold raise; intros E; meaning; cbn [domain value] in *; rewrite H0; clear H0.
  - split; [destruct (Z.ltb_spec n 0), (Z.ltb_spec (n + 1) 0); easy || lia|].
    destruct (Z.ltb_spec n 0); [rewrite powerRZ_add by easy; simpl; ring|].
    rewrite <- (Z2Nat.id n), Z.add_1_r, <- Nat2Z.inj_succ, <- !pow_powerRZ by easy. simpl; ring.
  - split; [destruct (Z.ltb_spec 0 n), (Z.ltb_spec 0 (n + Z.pos d)); lra || lia|].
    unfold root; destruct (Rlt_dec _ _); [|ring].
    replace (exponent (n + Z.pos d) d) with (exponent n d + 1); [now rewrite Rpower_plus, Rpower_1|].
    unfold exponent; rewrite plus_IZR; field; now apply not_0_IZR.
Qed.

Lemma line_rule_sound bounds prec weight tilt offset a cuts last b :
  in_box v bounds -> sound (line bounds prec weight tilt offset a cuts last b).
Proof.
  intros B [k u] new K; unfold line; intros E; destruct k; try easy.
  destruct (_ && _) eqn:C; [|easy]. apply andb_prop in C as [R L]. destruct K as [D T]; simpl in D, T.
  apply (ranges_within_sound v) in R as [R1 R2]; [|easy].
  pose proof (line_sound _ _ _ _ _ _ _ _ _ R2 D _ L R1) as G; unfold gap in G. meaning. rewrite T; lra.
Qed.

Lemma sum_sound : sound2 sum.
Proof.
  intros [k p] K [l q] new L; unfold sum; cbn [fst snd]; intros E.
  destruct k, l; try discriminate E; injection E as <-; unfold holds in *; cbn [fst snd] in *; rewrite eval_add;
    try lra; try (now rewrite L, Rplus_0_r); try (now rewrite K, Rplus_0_l).
  destruct K as [m ->], L as [n ->]; exists (m + n)%Z; now rewrite plus_IZR.
Qed.

Lemma product_sound : sound2 product_of.
Proof.
  intros [k p] K [l q] new L; unfold product_of; cbn [fst snd]; intros E.
  destruct k, l; try discriminate E; injection E as <-; unfold holds in *; cbn [fst snd] in *; rewrite eval_mul; try nra.
  destruct K as [m ->], L as [n ->]; exists (m * n)%Z; now rewrite mult_IZR.
Qed.

Lemma squeeze_sound : sound2 squeeze.
Proof. intros [k p] K [l q] new L; unfold squeeze; intros E; meaning; lra. Qed.

Lemma round_sound b : in_box v b -> sound2 (round b).
Proof.
  intros B [k p] K second new L; unfold round; intros E. destruct k; try easy.
  destruct (implies _ _ _ _) eqn:C; [|easy]. apply (implies_sound v) in C; try easy.
  injection E as <-. destruct K as [n K]. unfold holds in C |- *; cbn [fst snd inequality] in *.
  autorewrite with real in C. rewrite K in *. assert (-1 < n)%Z by (apply lt_IZR; lra). apply IZR_le; lia.
Qed.

Lemma ramp_sound q : sound2 (ramp q).
Proof.
  intros [k p] K [l r] new L; unfold ramp; intros E; meaning; cbn [value] in *; unfold Rabs in *.
  destruct (Rcase_abs _); [exists 0%Z|exists x]; nra.
Qed.

Lemma inside_domain_sound : sound2 inside_domain.
Proof. intros [k p] K [l q] new L; unfold inside_domain; intros E; meaning. split; [|apply K]; congruence. Qed.

Lemma rename_sound : sound2 rename.
Proof. intros [k p] K [l q] new L; unfold rename; intros E; meaning. split; [easy|lra]. Qed.

Lemma congruence_sound : sound2 congruence.
Proof. intros [k p] K [l q] new L; unfold congruence; intros E; meaning. apply Rminus_diag_eq; congruence. Qed.

Lemma half_turns_sound r : sound2 (half_turns r).
Proof.
  intros [k p] K [l q] new L; unfold half_turns; intros E; meaning; cbn [value] in *. split; [easy|].
  etransitivity; [eassumption|]. replace (eval v p) with (PI * eval v r) by congruence.
  unfold turns; f_equal; field; apply PI_neq0.
Qed.
End Soundness.

Global Opaque implies.
