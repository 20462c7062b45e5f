(** The one rule about functions: [weight * f z + tilt * z + offset >= 0] on an interval, piece by piece.

    Images, secants and tangents are all such lines. *)

From Exactopt Require Export Shapes.

Inductive argument :=
| Nowhere (* the piece is the point 0, where f is undefined *)
| Extreme (* f has a least or a greatest value, or a limit *)
| Enclosure (* f is enclosed on the whole piece *)
| Monotone (from_left : bool) (* f is worst at one end *)
| Tangent (p : bigQ) (* weight * f is convex, so it lies above its tangent *)
| Chord (* weight * f is concave, so the ends decide *).

Definition undefined_at_zero (f : function) : bool :=
  match f with
  | Power n => (n <? 0)%Z
  | Root n _ => negb (0 <? n)%Z
  | Ln | Log10 | Log2 | RealPower false _ => true
  | _ => false
  end.

Lemma undefined_at_zero_sound f : undefined_at_zero f = true -> ~ domain f 0.
Proof. destruct f; simpl; try easy; try lra; destruct (_ <? _)%Z || destruct positive_exponent; try easy; lra. Qed.

Section Piece.
Variables (prec : precision) (f : function) (weight tilt offset : bigQ) (a b : extended).
Local Infix "[+]" := (nadd prec) (at level 50, left associativity).
Local Infix "[*]" := (nmul prec) (at level 40, left associativity).

Definition gap (z : R) : R := real weight * value f z + real tilt * z + real offset.

(** The gap at [p], if f had the value [y] there. *)
Definition gap_at (p : bigQ) (y : number) : number := Exact weight [*] y [+] Exact (plus (times tilt p) offset).

Lemma has_gap p n y : has n y -> has (gap_at p n) (real weight * y + real tilt * real p + real offset).
Proof. intros H; eapply has_equal; [unfold gap_at; encloses|autorewrite with real; ring]. Qed.

(** Whether the gap is nonnegative on the piece, if f were affine with this [height] and [steepness] at [p]. *)
Definition clears (p : bigQ) (height steepness : number) : bool :=
  let at_end q := nonnegative (gap_at q (height [+] steepness [*] Exact (minus q p))) in
  let rise := Exact weight [*] steepness [+] Exact tilt in
  match a, b with
  | Some a, Some b => at_end a && at_end b
  | Some a, None => at_end a && nonnegative rise
  | None, Some b => at_end b && nonnegative (nopp rise)
  | None, None => at_end p && nonnegative rise && nonnegative (nopp rise)
  end.

Lemma clears_sound p height steepness h d z :
  clears p height steepness = true -> has height h -> has steepness d -> after a z -> until b z ->
  0 <= real weight * (h + d * (z - real p)) + real tilt * z + real offset.
Proof.
  unfold clears; intros C H D A B. set (r := real weight * d + real tilt).
  assert (G : forall q, nonnegative (gap_at q (height [+] steepness [*] Exact (minus q p))) = true ->
              0 <= r * (z - real q) -> 0 <= real weight * (h + d * (z - real p)) + real tilt * z + real offset).
  { unfold gap_at, r; intros q E; signed; autorewrite with real in E; lra. }
  assert (R : has (Exact weight [*] steepness [+] Exact tilt) r) by (unfold r; encloses).
  revert C R; generalize (Exact weight [*] steepness [+] Exact tilt); clearbody r; intros rise C R.
  destruct a as [a'|], b as [b'|]; simpl in A, B; rewrite ?andb_true_iff in C; destruct C as [C1 C2].
  - destruct (Rle_dec 0 r); [apply (G _ C1)|apply (G _ C2)]; nra.
  - apply (G _ C1); clear G C1; signed; nra.
  - apply (G _ C1); clear G C1; signed; nra.
  - destruct C1 as [C0 C1]. apply (G _ C0); clear G C0; signed. replace r with 0; lra.
Qed.

Definition clears_level (y : number) : bool := clears zero y (Exact zero).

Lemma clears_level_sound n y z :
  clears_level n = true -> has n y -> after a z -> until b z -> 0 <= real weight * (value f z - y) -> 0 <= gap z.
Proof.
  intros C Y A B. pose proof (clears_sound _ _ _ _ _ z C Y (has_exact zero) A B) as H.
  rewrite real_zero in H. unfold gap; lra.
Qed.

Definition contains_point (p : bigQ) : bool :=
  match a with Some q => leb q p | None => true end && match b with Some q => leb p q | None => true end.

Definition piece_holds (why : argument) : bool :=
  match why with
  | Nowhere => from_zero a && to_zero b && undefined_at_zero f
  | Extreme =>
    match extreme prec f (leb zero weight) a b with
    | Some (y, t) => favours weight t && clears_level y
    | None => false
    end
  | Enclosure =>
    match a, b with Some p, Some q => clears_level (value_at prec f (between prec p q)) | _, _ => false end
  | Monotone from_left =>
    match shape prec f a b, (if from_left then a else b) with
    | Some (rising, _), Some p =>
      favours (if from_left then weight else opp weight) rising && defined_at prec f (Exact p)
      && clears_level (value_at prec f (Exact p))
    | _, _ => false
    end
  | Tangent p =>
    match shape prec f a b with
    | Some (_, bending) =>
      let y := value_at prec f (Exact p) in
      favours weight bending && contains_point p && regular_at prec f (Exact p)
      && clears p y (slope_at prec f (Exact p) y)
    | None => false
    end
  | Chord =>
    let at_end p := defined_at prec f (Exact p) && nonnegative (gap_at p (value_at prec f (Exact p))) in
    match shape prec f a b, a, b with
    | Some (_, bending), Some p, Some q => favours (opp weight) bending && at_end p && at_end q
    | _, _, _ => false
    end
  end.

Section Shaped.
Variable s : trend * trend.
Hypothesis S : shape prec f a b = Some s.

Lemma shaped_between x y z : after a x -> until b y -> x < z < y -> shaped f s z.
Proof. intros A B H; apply (shape_sound _ _ _ _ _ _ S). split; [destruct a|destruct b]; simpl in *; lra. Qed.

Lemma chord_slope x y :
  after a x -> until b y -> x < y -> domain f x -> domain f y ->
  exists z, x < z < y /\ shaped f s z /\ value f y - value f x = slope f z * (y - x).
Proof.
  intros A B L X Y. destruct (mean_value (value f) (slope f) x y) as (z & H & E);
    eauto using value_continuous, shape_proper.
  - intros z H; apply value_derivative, (shaped_between x y z A B H).
  - exists z; eauto using shaped_between.
Qed.

Lemma slope_rises w x y :
  favours w (snd s) = true -> after a x -> until b y -> x < y -> regular f x -> regular f y ->
  0 <= real w * (slope f y - slope f x).
Proof.
  intros F A B L X Y.
  destruct (mean_value (slope f) (curvature f) x y) as (z & H & ->);
    eauto using derivative_continuous, slope_derivative.
  - intros z H; apply slope_derivative, (shaped_between x y z A B H).
  - destruct (shaped_between x y z A B H) as (_ & _ & C). apply (favours_sound _ _ _ F) in C; nra.
Qed.

Lemma value_rises w x y :
  favours w (fst s) = true -> after a x -> until b y -> x <= y -> domain f x -> domain f y ->
  0 <= real w * (value f y - value f x).
Proof.
  intros F A B [L| ->] X Y; [|lra]. destruct (chord_slope x y A B L X Y) as (z & H & (_ & D & _) & ->).
  apply (favours_sound _ _ _ F) in D; nra.
Qed.

Lemma after_le x y : after a x -> x <= y -> after a y. Proof. destruct a; simpl; lra. Qed.
Lemma until_le x y : until b y -> x <= y -> until b x. Proof. destruct b; simpl; lra. Qed.

Lemma above_tangent p z :
  favours weight (snd s) = true -> after a p -> until b p -> regular f p -> after a z -> until b z -> domain f z ->
  0 <= real weight * (value f z - value f p - slope f p * (z - p)).
Proof.
  intros F Ap Bp P A B D. destruct (Rtotal_order p z) as [L|[->|L]]; [|lra|].
  - destruct (chord_slope p z Ap B L (proj1 P) D) as (c & [C1 C2] & [R _] & ->).
    pose proof (slope_rises weight p c F Ap (until_le c z B (Rlt_le _ _ C2)) C1 P R); nra.
  - destruct (chord_slope z p A Bp L D (proj1 P)) as (c & [C1 C2] & [R _] & E).
    pose proof (slope_rises weight c p F (after_le z c A (Rlt_le _ _ C1)) Bp C2 R P).
    replace (value f z - value f p) with (- (slope f c * (p - z))) by lra. nra.
Qed.

Lemma above_chord p q z :
  favours (opp weight) (snd s) = true -> after a p -> until b q -> domain f p -> domain f q -> p <= z <= q ->
  0 <= gap p -> 0 <= gap q -> 0 <= gap z.
Proof.
  intros F A B P Q [[L| <-] [U| ->]] Gp Gq; try easy.
  assert (Z : regular f z) by apply (shaped_between p q z A B (conj L U)).
  destruct (chord_slope p z A (until_le z q B (Rlt_le _ _ U)) L P (proj1 Z)) as (c & C & [Rc _] & Ec).
  destruct (chord_slope z q (after_le p z A (Rlt_le _ _ L)) B U (proj1 Z) Q) as (d & D & [Rd _] & Ed).
  assert (H : 0 <= real (opp weight) * (slope f d - slope f c)).
  { apply slope_rises; try easy; [apply (after_le p)|apply (until_le d q)|]; easy || lra. }
  rewrite real_opp in H.
  assert (gap z - gap p = (real weight * slope f c + real tilt) * (z - p)) by (unfold gap; nra).
  assert (gap q - gap z = (real weight * slope f d + real tilt) * (q - z)) by (unfold gap; nra).
  destruct (Rle_dec 0 (real weight * slope f c + real tilt)); [nra|].
  assert (real weight * slope f d + real tilt <= 0) by lra. nra.
Qed.
End Shaped.

Lemma piece_sound why z : piece_holds why = true -> after a z -> until b z -> domain f z -> 0 <= gap z.
Proof.
  pose proof (fun p => has_value prec f _ _ (has_exact p)) as V.
  pose proof (fun p => defined_at_sound prec f _ _ (has_exact p)) as Defined.
  intros H A B D; destruct why; cbn [piece_holds] in H.
  - unfold from_zero, to_zero in H; succeeded; compared. replace z with 0 in D by (simpl in *; lra).
    now apply undefined_at_zero_sound in D.
  - destruct (extreme _ _ _ _ _) as [[n t]|] eqn:E; succeeded.
    destruct (extreme_sound _ _ _ _ _ _ _ z E A B) as (y & Y & T). eauto using clears_level_sound, favours_sound.
  - assert (exists p q, real p <= z <= real q /\ clears_level (value_at prec f (between prec p q)) = true)
      as (p & q & Z & C) by (succeeded; eauto).
    apply (clears_level_sound _ (value f z) z C); auto using has_value, has_between; lra.
  - destruct (shape prec f a b) as [[rising bending]|] eqn:S; [|easy].
    destruct (if from_left then a else b) as [p|] eqn:P; [|easy]. rewrite !andb_true_iff in H.
    destruct H as ((F & Dp) & C). apply (clears_level_sound _ _ z C (V p) A B). destruct from_left.
    + eapply (value_rises _ S); auto; rewrite P in *; simpl in *; lra.
    + replace (_ * _) with (real (opp weight) * (value f (real p) - value f z)) by (rewrite real_opp; ring).
      eapply (value_rises _ S); auto; rewrite P in *; simpl in *; lra.
  - destruct (shape prec f a b) as [[rising bending]|] eqn:S; [|easy].
    rewrite !andb_true_iff in H; destruct H as (((F & P) & R) & C).
    assert (after a (real p) /\ until b (real p)) as [Ap Bp].
    { unfold contains_point in P; succeeded; compared; now split. }
    apply (regular_at_sound _ _ _ _ (has_exact p)) in R.
    pose proof (above_tangent _ S _ z F Ap Bp R A B D).
    pose proof (clears_sound _ _ _ _ _ z C (V p) (has_slope prec f _ _ _ (has_exact p) (V p)) A B). unfold gap; lra.
  - destruct (shape prec f a b) as [[rising bending]|] eqn:S; [|easy].
    pose proof (above_chord _ S) as C. destruct a as [p|], b as [q|]; succeeded.
    apply (C (real p) (real q)); simpl; auto; try lra; (eapply nonnegative_sound; [apply has_gap, V|easy]).
Qed.
End Piece.

(** Each piece begins where the one before has ended. *)
Fixpoint line_holds prec f weight tilt offset (a : extended) (cuts : list (argument * bigQ)) last (b : extended) :=
  match cuts with
  | [] => piece_holds prec f weight tilt offset a b last
  | (why, p) :: cuts =>
    piece_holds prec f weight tilt offset a (Some p) why && line_holds prec f weight tilt offset (Some p) cuts last b
  end.

Lemma line_sound prec f weight tilt offset cuts last b z : until b z -> domain f z ->
  forall a, line_holds prec f weight tilt offset a cuts last b = true -> after a z -> 0 <= gap f weight tilt offset z.
Proof.
  intros B D; induction cuts as [|[why p] cuts IH]; cbn [line_holds]; intros a H A; [eauto using piece_sound|].
  apply andb_prop in H as [H1 H2]. destruct (Rle_dec z (real p)).
  - eapply piece_sound; eauto.
  - apply (IH _ H2); simpl; lra.
Qed.

Global Opaque line_holds.
