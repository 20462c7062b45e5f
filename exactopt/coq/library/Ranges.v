(** Interval arithmetic with rational or infinite ends, and the image of an interval under each function. *)

From Interval Require Import Xreal Basic Specific_bigint Specific_ops Interval.Interval.
From Exactopt Require Export Lines.

Definition range : Type := extended * extended.
Definition in_range (r : range) (x : R) : Prop := after (fst r) x /\ until (snd r) x.

Definition everything : range := (None, None).
Definition only (q : bigQ) : range := (Some q, Some q).
Definition is_empty (r : range) : bool := match r with (Some a, Some b) => ltb b a | _ => false end.

Lemma within_everything x : in_range everything x. Proof. easy. Qed.
Lemma within_only q : in_range (only q) (real q). Proof. split; simpl; lra. Qed.
Lemma within_equal r x y : in_range r x -> x = y -> in_range r y. Proof. now intros ? <-. Qed.
Lemma is_empty_sound r x : is_empty r = true -> ~ in_range r x.
Proof. unfold is_empty, in_range; intros; succeeded; compared; simpl; lra. Qed.

Definition lesser p q := match compare p q with Gt => q | _ => p end.
Definition greater p q := match compare p q with Gt => p | _ => q end.
Lemma real_lesser p q : real (lesser p q) = Rmin (real p) (real q).
Proof. unfold lesser, Rmin; destruct (compare_spec p q), (Rle_dec _ _); lra. Qed.
Lemma real_greater p q : real (greater p q) = Rmax (real p) (real q).
Proof. unfold greater, Rmax; destruct (compare_spec p q), (Rle_dec _ _); lra. Qed.
#[export] Hint Rewrite real_lesser real_greater : real.

Definition if_both (op : bigQ -> bigQ -> bigQ) (a b : extended) : extended := let? p := a in let? q := b in Some (op p q).
Definition if_either (op : bigQ -> bigQ -> bigQ) (a b : extended) : extended :=
  match a, b with Some p, Some q => Some (op p q) | None, e | e, None => e end.

Definition radd (r s : range) : range := (if_both plus (fst r) (fst s), if_both plus (snd r) (snd s)).
Definition hull (r s : range) : range := (if_both lesser (fst r) (fst s), if_both greater (snd r) (snd s)).
Definition meet (r s : range) : range := (if_either greater (fst r) (fst s), if_either lesser (snd r) (snd s)).
Definition rmax (r s : range) : range := (if_either greater (fst r) (fst s), if_both greater (snd r) (snd s)).
Definition rscale (q : bigQ) (r : range) : range :=
  match sign q with
  | Eq => only zero
  | Gt => (option_map (times q) (fst r), option_map (times q) (snd r))
  | Lt => (option_map (times q) (snd r), option_map (times q) (fst r))
  end.

Local Ltac by_ends r s :=
  destruct r as [[?|] [?|]], s as [[?|] [?|]]; unfold in_range; simpl; autorewrite with real;
  unfold Rmin, Rmax; repeat destruct (Rle_dec _ _); lra.

Lemma within_add r s x y : in_range r x -> in_range s y -> in_range (radd r s) (x + y). Proof. by_ends r s. Qed.
Lemma within_meet r s x : in_range r x -> in_range s x -> in_range (meet r s) x. Proof. by_ends r s. Qed.
Lemma within_max r s x y : in_range r x -> in_range s y -> in_range (rmax r s) (Rmax x y). Proof. by_ends r s. Qed.
Lemma within_hull r s x y z : in_range r x -> in_range s y -> x <= z <= y \/ y <= z <= x -> in_range (hull r s) z.
Proof. by_ends r s. Qed.
Lemma within_either r s x : in_range r x \/ in_range s x -> in_range (hull r s) x. Proof. by_ends r s. Qed.
Lemma within_scale q r x : in_range r x -> in_range (rscale q r) (real q * x).
Proof.
  unfold rscale; destruct r as [[a|] [b|]], (sign_spec q); unfold in_range; simpl; autorewrite with real; intros;
    split; easy || nra.
Qed.

(** The multiples of a range by nonnegative numbers. *)
Definition cone (r : range) : range := (check from_zero (fst r) in Some zero, check to_zero (snd r) in Some zero).

Lemma within_cone r k y : 0 <= k -> in_range r y -> in_range (cone r) (k * y).
Proof.
  intros K [A B]; split; [destruct r as [[a|] b]|destruct r as [a [b|]]]; simpl in *; try easy;
    destruct (leb _ _) eqn:E; try easy; compared; simpl; rewrite real_zero; nra.
Qed.

Definition rmul (r s : range) : range :=
  match r with
  | (Some a, Some b) => hull (rscale a s) (rscale b s)
  | (Some a, None) => radd (rscale a s) (cone s)
  | (None, Some b) => radd (rscale b s) (rscale (opp one) (cone s))
  | (None, None) => radd (cone s) (rscale (opp one) (cone s))
  end.

Lemma within_mul r s x y : in_range r x -> in_range s y -> in_range (rmul r s) (x * y).
Proof.
  intros [A B] Y. pose proof (fun q => within_scale q _ _ Y) as S. pose proof (fun k K => within_cone _ k _ K Y) as C.
  destruct r as [[a|] [b|]]; simpl in A, B; cbn [rmul].
  - apply (within_hull _ _ _ _ _ (S a) (S b)). destruct (Rle_dec 0 y); [left|right]; nra.
  - eapply within_equal; [apply within_add; [apply S|apply (C (x - real a))]|]; lra.
  - eapply within_equal; [apply within_add; [apply S|apply within_scale, (C (real b - x))]|]; autorewrite with real; lra.
  - pose proof (Rabs_pos x); pose proof (Rle_abs x).
    eapply within_equal; [apply within_add; [apply (C (Rabs x))|apply within_scale, (C (Rabs x - x))]|];
      autorewrite with real; lra.
Qed.

Definition contained (r s : range) : bool :=
  match fst s with Some q => match fst r with Some p => leb q p | None => false end | None => true end
  && match snd s with Some q => match snd r with Some p => leb p q | None => false end | None => true end.

Lemma contained_sound r s x : contained r s = true -> in_range r x -> in_range s x.
Proof. destruct r as [[|] [|]], s as [[|] [|]]; unfold contained, in_range; simpl; intros; succeeded; compared; lra. Qed.

(** * From enclosures to ranges *)

Definition dyadic (m e : bigZ) : bigQ := times (BigQ.Qz m) (power (of_Z 2) (BigZ.to_Z e)).

Lemma real_dyadic m e : F.toX (Float m e) = Xreal (real (dyadic m e)).
Proof.
  unfold dyadic, F.toX, F.toF. rewrite real_times, real_power, real_whole, real_of_Z.
  pose proof (BigIntRadix2.mantissa_sign_correct m) as H. unfold BigIntRadix2.MtoZ in H.
  destruct (BigIntRadix2.mantissa_sign m) as [|s p]; [rewrite H; simpl; f_equal; ring|]. destruct H as [-> _].
  cbn [FtoX]. rewrite FtoR_split. unfold Defs.F2R; cbn [Defs.Fnum Defs.Fexp]. rewrite Raux.bpow_powerRZ.
  now destruct s.
Qed.

(** A float beyond 2 to this power, or its reciprocal, is not written out as a rational. *)
Definition farthest : bigZ := 50000%bigZ.

Definition lower_end (prec : precision) (n : number) : extended :=
  match n with
  | Exact q => Some q
  | Enclosed (Float.Ibnd (Float m e) _) =>
    if BigZ.leb (BigZ.abs e) farthest then Some (dyadic m e)
    else let tiny := dyadic BigZ.one (BigZ.opp farthest) in
         find (fun q => nonnegative (nsub prec n (Exact q))) [dyadic BigZ.one farthest; tiny; zero; opp tiny]
  | _ => None
  end.

Lemma lower_end_sound prec n x : has n x -> after (lower_end prec n) x.
Proof.
  intros H; destruct n as [q|[|[|m e] u]]; try easy; cbn [lower_end]; [apply exact_sound in H; simpl; lra|].
  destruct (BigZ.leb _ _).
  - Local Transparent has. change (contains (Ibnd (F.toX (Float m e)) (F.toX u)) (Xreal x)) in H. Local Opaque has.
    rewrite real_dyadic in H; apply H.
  - cbv zeta. destruct (find _ _) as [q|] eqn:E; [|easy]. apply find_some in E as [_ E]. signed. simpl; lra.
Qed.

Section Precision.
Variable prec : precision.

Definition upper_end (n : number) : extended := option_map opp (lower_end prec (nopp n)).
Definition range_of (n : number) : range := (lower_end prec n, upper_end n).

Lemma within_range_of n x : has n x -> in_range (range_of n) x.
Proof.
  intros H; split; [now apply lower_end_sound|]. apply has_opp, (lower_end_sound prec) in H.
  unfold range_of, upper_end; destruct (lower_end prec (nopp n)); simpl in *; rewrite ?real_opp; lra.
Qed.

(** Fractions are never reduced, so those that have grown long are rounded. *)
Definition rounded (q : bigQ) : number := Enclosed (interval prec (Exact q)).
Definition if_long (q : bigQ) : number :=
  match q with
  | BigQ.Qq _ d => if BigZ.ltb (BigZ.add prec prec) (BigZ.Pos (BigN.log2 d)) then rounded q else Exact q
  | _ => Exact q
  end.
Definition shortened (r : range) : range :=
  (let? a := fst r in lower_end prec (if_long a), let? b := snd r in upper_end (if_long b)).

Lemma has_rounded q : has (rounded q) (real q).
Proof. apply has_enclosed, has_exact. Qed.

Lemma within_shortened r x : in_range r x -> in_range (shortened r) x.
Proof.
  assert (L : forall q, in_range (range_of (if_long q)) (real q)).
  { intros q; apply within_range_of.
    unfold if_long; destruct q; [|destruct (BigZ.ltb _ _)]; auto using has_rounded, has_exact. }
  intros [A B]; split; [destruct r as [[a|] b]|destruct r as [a [b|]]]; try easy; simpl in A, B.
  - destruct (L a) as [H _]; simpl in *. destruct (lower_end _ _); simpl in *; lra.
  - destruct (L b) as [_ H]; simpl in *. destruct (upper_end _); simpl in *; lra.
Qed.

(** * Images *)

Variable f : function.

Definition closure : range :=
  match f with
  | Root _ _ | RealPower _ _ | Ln | Log10 | Log2 => (Some zero, None)
  | Asin | Acos => (Some (opp one), Some one)
  | _ => everything
  end.

Lemma within_closure z : domain f z -> in_range closure z.
Proof.
  unfold closure, in_range; destruct f; simpl; autorewrite with real;
    try destruct (0 <? _)%Z || destruct positive_exponent; lra.
Qed.

Definition at_end (e : extended) : range :=
  match e with
  | Some p => if defined_at prec f (Exact p) then range_of (value_at prec f (Exact p)) else everything
  | None => everything
  end.

Lemma at_end_cases e :
  at_end e = everything \/ exists p, e = Some p /\ domain f (real p) /\ in_range (at_end e) (value f (real p)).
Proof.
  destruct e as [p|]; simpl; [destruct (defined_at _ _ _) eqn:D|]; auto.
  right; exists p; eauto 6 using defined_at_sound, within_range_of, has_value, has_exact.
Qed.

(** The values that a function can have beyond one that it has at an end, if [rising] toward them. *)
Definition onward (rising : bool) (r : range) : range := if rising then (fst r, None) else (None, snd r).

Lemma within_onward rising r y x : in_range r y -> follows (up_if rising) (x - y) -> in_range (onward rising r) x.
Proof. destruct rising, r as [[|] [|]]; unfold in_range; simpl; lra. Qed.

Definition by_monotony (rising : bool) (a b : extended) : range :=
  meet (onward rising (at_end a)) (onward (negb rising) (at_end b)).

Lemma by_monotony_sound rising bending a b z :
  shape prec f a b = Some (up_if rising, bending) -> in_range (a, b) z -> domain f z ->
    in_range (by_monotony rising a b) (value f z).
Proof.
  intros S [A B] D. simpl in A, B.
  assert (M : forall x y, after a x -> until b y -> x <= y -> domain f x -> domain f y ->
              follows (up_if rising) (value f y - value f x)).
  { intros x y X Y [L| ->] Dx Dy; [|destruct rising; simpl; lra].
    destruct (chord_slope _ _ _ _ _ S x y X Y L Dx Dy) as (c & _ & (_ & C & _) & ->). apply follows_scaled; easy || lra. }
  apply within_meet; [destruct (at_end_cases a) as [->|(p & -> & P & V)]|destruct (at_end_cases b) as [->|(p & -> & P & V)]];
    try (now destruct rising); apply (within_onward _ _ _ _ V); simpl in *.
  - apply M; easy || lra.
  - specialize (M z (real p) A (Rle_refl _) B D P). destruct rising; simpl in *; lra.
Qed.

Definition by_extreme (least : bool) (a b : extended) : range :=
  match extreme prec f least a b with
  | Some (y, Up) => onward true (range_of y)
  | Some (y, Down) => onward false (range_of y)
  | _ => everything
  end.

Lemma by_extreme_sound least a b z : in_range (a, b) z -> in_range (by_extreme least a b) (value f z).
Proof.
  intros [A B]; unfold by_extreme. destruct (extreme _ _ _ _ _) as [[n t]|] eqn:E; [|easy].
  destruct (extreme_sound _ _ _ _ _ _ _ z E A B) as (y & Y & T).
  destruct t; try easy; eapply within_onward; eauto using within_range_of.
Qed.

Definition by_shape (a b : extended) : range :=
  match shape prec f a b, a, b with
  | Some (Up, _), _, _ => by_monotony true a b
  | Some (Down, _), _, _ => by_monotony false a b
  | Some _, Some p, Some q => range_of (value_at prec f (between prec p q))
  | _, _, _ => everything
  end.

Lemma by_shape_sound a b z : in_range (a, b) z -> domain f z -> in_range (by_shape a b) (value f z).
Proof.
  intros Z D; unfold by_shape. destruct (shape prec f a b) as [[[] bending]|] eqn:S; try easy.
  1, 2: eapply by_monotony_sound; eassumption.
  all: destruct a, b; try easy; apply within_range_of, has_value, has_between, Z.
Qed.

(** Limits cost as much as values, and matter only where an end has no value. *)
Definition piece_image (a b : extended) : range :=
  match by_shape a b with
  | (Some _, Some _) as r => r
  | r => meet r (meet (by_extreme true a b) (by_extreme false a b))
  end.

Lemma piece_image_sound a b z : in_range (a, b) z -> domain f z -> in_range (piece_image a b) (value f z).
Proof.
  intros Z D; pose proof (by_shape_sound a b z Z D). unfold piece_image.
  destruct (by_shape a b) as [[|] [|]]; auto using within_meet, by_extreme_sound.
Qed.

Definition image (r : range) : range :=
  let (a, b) := meet r closure in
  if is_empty (a, b) || from_zero a && to_zero b && undefined_at_zero f then (Some one, Some zero)
  else if from_zero a || to_zero b then piece_image a b
  else hull (piece_image a (Some zero)) (piece_image (Some zero) b).

Lemma within_image r z : in_range r z -> domain f z -> in_range (image r) (value f z).
Proof.
  intros Z D. apply (within_meet _ closure) in Z; [|now apply within_closure]. unfold image.
  destruct (meet r closure) as [a b]. destruct (is_empty _ || _) eqn:E; [exfalso|destruct (from_zero a || _)].
  - apply orb_prop in E as [E|E]; [now apply (is_empty_sound _ z) in E|].
    unfold from_zero, to_zero in E; succeeded; compared. replace z with 0 in D by (destruct Z; simpl in *; lra).
    now apply undefined_at_zero_sound in D.
  - now apply piece_image_sound.
  - apply within_either. destruct Z, (Rle_dec z 0); [left|right]; apply piece_image_sound; try easy;
      split; try easy; simpl; rewrite real_zero; lra.
Qed.
End Precision.

Global Opaque radd hull meet rmax rscale rmul contained range_of rounded shortened image.
