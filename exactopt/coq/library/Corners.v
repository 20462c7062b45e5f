(** That a Taylor model is negative on the cube, piece by piece, each seen from one of its corners. *)

From Exactopt Require Export FixedPoint.

(** * Substituting [(shift + stretch * s) / grid] for each variable *)

Fixpoint degree (p : tree) : nat := match p with Node a b => Nat.max (S (degree a)) (degree b) | _ => O end.

Definition scaled_tree (k : bigZ) (p : tree) : tree := if BigZ.eqb k BigZ.zero then Nil else tree_scale k p.

Lemma at_scaled t k p i : at_point t i (scaled_tree k p) = int k * at_point t i p.
Proof.
  unfold scaled_tree. rewrite BigZ.spec_eqb.
  destruct (Z.eqb_spec (BigZ.to_Z k) (BigZ.to_Z BigZ.zero)) as [E|]; [|apply at_scale].
  change (int k) with (IZR (BigZ.to_Z k)). rewrite E; symmetry; apply Rmult_0_l.
Qed.

Section Substitution.
Variables (grid : bigZ) (move : nat -> bigZ * bigZ).

Fixpoint grid_power (n : nat) : bigZ := match n with O => BigZ.one | S n => BigZ.mul grid (grid_power n) end.

(** The result is multiplied by [grid ^ n], which makes it whole. *)
Fixpoint substituted (n i : nat) (p : tree) : tree :=
  match p with
  | Nil => Nil
  | Leaf c => Leaf (BigZ.mul (grid_power n) c)
  | Node a b =>
    let (shift, stretch) := move i in
    let inner := substituted (Nat.pred n) i a in
    tree_add (scaled_tree shift inner) (Node (scaled_tree stretch inner) (substituted n (S i) b))
  end.

Lemma at_substituted t s p :
  (forall i, int grid * t i = int (fst (move i)) + int (snd (move i)) * s i) ->
  forall n i, (degree p <= n)%nat -> at_point s i (substituted n i p) = int (grid_power n) * at_point t i p.
Proof.
  intros M; induction p as [|c|a IHa b IHb]; intros n i D; cbn [substituted]; [simpl; ring|apply int_mul|].
  specialize (M i). destruct (move i) as [shift stretch]. cbn [degree fst snd] in *. destruct n as [|n]; [lia|].
  rewrite at_add; cbn [at_point Nat.pred]. rewrite !at_scaled, IHa, IHb by lia. cbn [grid_power]; rewrite int_mul.
  apply (f_equal (Rmult (int (grid_power n) * at_point t i a))) in M. lra.
Qed.

Lemma grid_power_positive n : 0 < int grid -> 0 < int (grid_power n).
Proof. induction n; cbn [grid_power]; autorewrite with real; intros; [lra|]. now apply Rmult_lt_0_compat, IHn. Qed.

Definition moved (p : tree) : tree := substituted (degree p) O p.

Lemma moved_negative t s p : 0 < int grid -> (forall i, int grid * t i = int (fst (move i)) + int (snd (move i)) * s i) ->
  at_point s O (moved p) < 0 -> at_point t O p < 0.
Proof.
  intros G M. unfold moved; rewrite (at_substituted t s p M) by easy. pose proof (grid_power_positive (degree p) G). nra.
Qed.
End Substitution.

(** * A sum of parabolas above a polynomial, where each variable is in [0, 1] *)

(** A constant, and the coefficients of each variable and of its square. *)
Definition parabolas : Type := bigZ * list (bigZ * bigZ).

Fixpoint raised_at (i : nat) (slope bend : bigZ) (l : list (bigZ * bigZ)) : list (bigZ * bigZ) :=
  let (a, b) := hd (BigZ.zero, BigZ.zero) l in
  match i with O => (BigZ.add a slope, BigZ.add b bend) :: tl l | S i => (a, b) :: raised_at i slope bend (tl l) end.

(** A monomial of degree 2 or more lies between 0 and the mean of its factors' squares. *)
Definition with_term (factors : list nat) (c : bigZ) (above : parabolas) : parabolas :=
  let (base, l) := above in
  let by_mean :=
    if BigZ.ltb BigZ.zero c then
      let share := BigZ.add (BigZ.div c (BigZ.of_Z (Z.of_nat (length factors)))) BigZ.one in
      (base, fold_right (fun i => raised_at i BigZ.zero share) l factors)
    else above in
  match factors with
  | [] => (BigZ.add base c, l)
  | [i] => (base, raised_at i c BigZ.zero l)
  | [i; j] => if Nat.eqb i j then (base, raised_at i BigZ.zero c l) else by_mean
  | _ => by_mean
  end.

Fixpoint with_terms (factors : list nat) (i : nat) (p : tree) (above : parabolas) : parabolas :=
  match p with
  | Nil => above
  | Leaf c => with_term factors c above
  | Node a b => with_terms (i :: factors) i a (with_terms factors (S i) b above)
  end.

Definition parabola_peak (parabola : bigZ * bigZ) : bigZ :=
  let (slope, bend) := parabola in
  let fall := BigZ.opp (BigZ.mul BigZ.two bend) in
  if BigZ.ltb BigZ.zero slope && BigZ.ltb slope fall
  then BigZ.add (BigZ.div (BigZ.mul slope slope) (BigZ.mul BigZ.two fall)) BigZ.one
  else if BigZ.ltb BigZ.zero (BigZ.add slope bend) then BigZ.add slope bend else BigZ.zero.

Definition corner_bound (p : tree) : bigZ :=
  let (base, l) := with_terms [] O p (BigZ.zero, []) in BigZ.add base (sum_of (map parabola_peak l)).

Lemma parabola_peak_sound slope bend x :
  0 <= x <= 1 -> int slope * x + int bend * (x * x) <= int (parabola_peak (slope, bend)).
Proof.
  intros X; unfold parabola_peak; cbv zeta. set (fall := BigZ.opp _).
  assert (F : int fall = - (2 * int bend)) by (unfold fall; now autorewrite with real).
  assert (Ends : int slope <= 0 \/ int fall <= int slope -> int slope * x + int bend * (x * x)
                 <= int (if BigZ.ltb BigZ.zero (BigZ.add slope bend) then BigZ.add slope bend else BigZ.zero)).
  { assert (0 <= x * x /\ 0 <= x * (1 - x) /\ 0 <= (1 - x) * (1 - x)) by nra.
    destruct (int_ltb BigZ.zero (BigZ.add slope bend)) as [P|P]; autorewrite with real in *;
      destruct (Rle_dec 0 (int bend)); intros [S|S]; nra. }
  destruct (int_ltb BigZ.zero slope) as [P|], (int_ltb slope fall) as [Q|]; cbn [andb]; auto.
  pose proof (int_div (BigZ.mul slope slope) (BigZ.mul BigZ.two fall)) as D. autorewrite with real in *.
  assert (int slope * x + int bend * (x * x) <= int slope * int slope / (2 * int fall)); [|lra].
  apply (Rmult_le_reg_r (2 * int fall)); [lra|]. unfold Rdiv; rewrite (Rmult_assoc _ (/ _)), Rinv_l, F by lra.
  pose proof (Rle_0_sqr (int slope + 2 * int bend * x)); unfold Rsqr in *; lra.
Qed.

Section Parabolas.
Variable s : nat -> R.
Hypothesis Unit : forall i, 0 <= s i <= 1.

Fixpoint rise (i : nat) (l : list (bigZ * bigZ)) : R :=
  match l with [] => 0 | (slope, bend) :: l => int slope * s i + int bend * (s i * s i) + rise (S i) l end.
Definition height (above : parabolas) : R := int (fst above) + rise O (snd above).
Definition monomial_at (factors : list nat) : R := fold_right (fun i x => s i * x) 1 factors.
Definition squares_at (factors : list nat) : R := fold_right (fun i x => s i * s i + x) 0 factors.

Lemma rise_raised slope bend i : forall l k,
  rise k (raised_at i slope bend l) = rise k l + int slope * s (i + k)%nat + int bend * (s (i + k)%nat * s (i + k)%nat).
Proof.
  induction i as [|i IH]; intros [|[a b] l] k; cbn [raised_at hd tl rise Nat.add]; rewrite ?IH, <- ?plus_n_Sm;
    autorewrite with real; simpl; ring.
Qed.

Lemma monomial_between factors : 0 <= monomial_at factors <= 1.
Proof. induction factors as [|i]; simpl; [lra|]. pose proof (Unit i); nra. Qed.

Lemma mean_of_squares factors : (2 <= length factors)%nat -> INR (length factors) * monomial_at factors <= squares_at factors.
Proof.
  induction factors as [|i others IH]; [easy|]. intros L. destruct (le_lt_dec 2 (length others)) as [Long|Short].
  - specialize (IH Long). apply le_INR in Long. pose proof (monomial_between others); pose proof (Unit i).
    cbn [length monomial_at squares_at fold_right]. fold (monomial_at others) (squares_at others). rewrite S_INR.
    simpl in Long.
    assert (0 <= (1 - monomial_at others) * (s i * s i)) by nra.
    assert (0 <= monomial_at others * ((1 - s i) * (INR (length others) - s i))) by (apply Rmult_le_pos; nra). lra.
  - destruct others as [|j [|]]; simpl in *; try lia. pose proof (Rle_0_sqr (s i - s j)); unfold Rsqr in *; lra.
Qed.

Lemma with_term_sound factors c above : height above + int c * monomial_at factors <= height (with_term factors c above).
Proof.
  destruct above as [base l]. unfold with_term. set (by_mean := if BigZ.ltb _ _ then _ else _); cbv zeta.
  assert (Mean : (2 <= length factors)%nat -> height (base, l) + int c * monomial_at factors <= height by_mean).
  { intros L. pose proof (monomial_between factors) as B; pose proof (mean_of_squares factors L) as M. apply le_INR in L.
    unfold by_mean. destruct (int_ltb BigZ.zero c) as [P|P]; rewrite int_zero in P; [|nra].
    set (d := BigZ.of_Z _). set (share := BigZ.add _ _).
    assert (D : int d = INR (length factors)) by (rewrite INR_IZR_INZ; apply (f_equal IZR), BigZ.spec_of_Z).
    rewrite <- D in *; simpl in L. assert (E : int c = int c / int d * int d) by (field; lra).
    assert (int c / int d <= int share) by (unfold share; autorewrite with real; pose proof (int_div c d); lra).
    assert (int c <= int share * int d) by nra. assert (0 <= int share) by nra. clearbody share d.
    unfold height; cbn [fst snd].
    replace (rise O (fold_right _ _ _)) with (rise O l + int share * squares_at factors); [nra|].
    clear; induction factors; cbn [fold_right squares_at]; rewrite ?rise_raised, <- ?IHfactors, ?Nat.add_0_r, ?int_zero;
      unfold squares_at; ring. }
  clearbody by_mean.
  destruct factors as [|i [|j [|]]]; try destruct (Nat.eqb_spec i j) as [<-|]; try (apply Mean; simpl; lia);
    unfold height; cbn [fst snd monomial_at fold_right]; rewrite ?rise_raised, ?Nat.add_0_r; autorewrite with real; lra.
Qed.

Lemma with_terms_sound p : forall factors i above,
  height above + at_point s i p * monomial_at factors <= height (with_terms factors i p above).
Proof.
  induction p as [|c|a IHa b IHb]; intros factors i above; cbn [with_terms at_point]; [lra|apply with_term_sound|].
  eapply Rle_trans; [|apply IHa]. specialize (IHb factors (S i) above). simpl; lra.
Qed.

Lemma corner_bound_sound p : at_point s O p <= int (corner_bound p).
Proof.
  pose proof (with_terms_sound p [] O (BigZ.zero, [])) as H. unfold corner_bound. destruct (with_terms _ _ _ _) as [base l].
  unfold height in H; cbn [fst snd rise monomial_at fold_right] in H. autorewrite with real in *.
  assert (forall i, rise i l <= int (sum_of (map parabola_peak l))) as R; [|specialize (R O); lra].
  clear H; induction l as [|[slope bend] l IH]; intros i; cbn [rise map sum_of fold_right]; autorewrite with real; [lra|].
  apply Rplus_le_compat; [now apply parabola_peak_sound|apply IH].
Qed.
End Parabolas.

(** * Pieces *)

Inductive pieces :=
| Corner (upper : list bool) (* by variable *)
| Halves (i : nat) (lower upper : pieces).

Definition from_corner (upper : list bool) (i : nat) : bigZ * bigZ :=
  if nth i upper false then (BigZ.one, BigZ.opp BigZ.two) else (BigZ.opp BigZ.one, BigZ.two).
Definition to_half (halved : nat) (side : bigZ) (i : nat) : bigZ * bigZ :=
  if Nat.eqb i halved then (side, BigZ.one) else (BigZ.zero, BigZ.two).

Fixpoint negative_on (cover : pieces) (p : tree) : bool :=
  match cover with
  | Corner upper => BigZ.ltb (corner_bound (moved BigZ.one (from_corner upper) p)) BigZ.zero
  | Halves i lower upper =>
    negative_on lower (moved BigZ.two (to_half i (BigZ.opp BigZ.one)) p)
    && negative_on upper (moved BigZ.two (to_half i BigZ.one) p)
  end.

Lemma negative_on_sound cover : forall p t, negative_on cover p = true -> cube t -> at_point t O p < 0.
Proof.
  induction cover as [upper|i lower IHl upper IHu]; cbn [negative_on]; intros p t E T.
  - set (s := fun i => (if nth i upper false then 1 - t i else 1 + t i) / 2).
    apply (moved_negative BigZ.one (from_corner upper) t s); [rewrite int_one; lra| |].
    + intros i; unfold from_corner, s. destruct (nth _ _ _); cbn [fst snd]; autorewrite with real; lra.
    + destruct (int_ltb (corner_bound (moved BigZ.one (from_corner upper) p)) BigZ.zero) as [N|]; [|easy].
      eapply Rle_lt_trans; [apply corner_bound_sound|apply N]. intros i; unfold s. destruct (T i), (nth _ _ _); lra.
  - apply andb_prop in E as [L U].
    assert (Half : forall side, size_at_most (2 * t i - int side) 1 ->
              (forall s, cube s -> at_point s O (moved BigZ.two (to_half i side) p) < 0) -> at_point t O p < 0).
    { intros side B N.
      apply (moved_negative BigZ.two (to_half i side) t (fun j => if Nat.eqb j i then 2 * t i - int side else t j)).
      - rewrite int_two; lra.
      - intros j; unfold to_half. destruct (Nat.eqb_spec j i) as [->|]; cbn [fst snd]; autorewrite with real; lra.
      - apply N. intros j; now destruct (Nat.eqb j i). }
    destruct (T i), (Rle_dec (t i) 0); [apply (Half (BigZ.opp BigZ.one))|apply (Half BigZ.one)]; auto;
      red; autorewrite with real; lra.
Qed.

Definition is_negative (cover : pieces) (m : model) : bool :=
  let (c, radius) := centred m in
  if BigZ.ltb (BigZ.add c radius) BigZ.zero then true else negative_on cover (fold_right tree_add (Leaf (error m)) (parts m)).

Theorem is_negative_sound cover m t x : is_negative cover m = true -> cube t -> near t m x -> x < 0.
Proof.
  unfold is_negative; intros E T M. pose proof (centred_sound t T m x M) as C. destruct (centred m) as [c radius].
  destruct (int_ltb (BigZ.add c radius) BigZ.zero) as [N|_]; [autorewrite with real in N; destruct C; simpl in *; lra|].
  apply (negative_on_sound _ _ t) in E; [|easy].
  replace (at_point _ _ _) with (total t (parts m) + int (error m)) in E; [destruct M; lra|].
  clear; induction (parts m) as [|p ps IH]; simpl; rewrite ?at_add, <- ?IH; ring.
Qed.

Global Opaque is_negative.
