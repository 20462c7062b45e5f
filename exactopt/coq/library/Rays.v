(** That a term passes every bound along a ray on which a formula holds.

    Column 1 is the distance along the ray, a natural number. Each other variable has a start and a rate. *)

From Exactopt Require Export Roots Spans.

Definition signed_by (up : bool) (x : R) : R := if up then x else - x.

(** Whether f tends to +∞ or to -∞ as its argument does, if to either. *)
Definition infinite_limit prec (f : function) (up : bool) : option bool :=
  match f with
  | Power n => check (0 <? n)%Z in Some (up || Z.even n)
  | Root n _ => check up && (0 <? n)%Z in Some true
  | RealPower true _ => check up && is_proper prec f in Some true
  | Exp | Ln | Log10 | Log2 => check up in Some true
  | Sinh => Some up
  | Cosh | Abs => Some true
  | _ => None
  end.

Definition escapes (g : R -> R) : Prop := forall M, exists Z, forall z, Z < z -> M < g z.

Lemma ln_escapes c : 0 < c -> escapes (fun z => c * ln z).
Proof.
  intros C M; exists (exp (M / c)); intros z Z. apply ln_increasing in Z; [|apply exp_pos]. rewrite ln_exp in Z.
  replace M with (c * (M / c)) by (field; lra). nra.
Qed.

Lemma root_escapes r : 0 < r -> escapes (root r).
Proof.
  intros P M. destruct (ln_escapes r P M) as [Z H]. exists (Rmax 0 Z); intros z L. apply Rmax_Rlt in L as [? L]. apply H in L.
  unfold root, Rpower; destruct (Rlt_dec 0 z); [|easy]. pose proof (exp_ineq1_le (r * ln z)); lra.
Qed.

Lemma power_escapes n : escapes (fun z => z ^ S n).
Proof. intros M; exists (Rmax 1 M); intros z L. apply Rmax_Rlt in L as []. assert (1 <= z ^ n) by (apply pow_R1_Rle; lra). simpl; nra. Qed.

Lemma infinite_limit_sound prec f up rises :
  infinite_limit prec f up = Some rises -> escapes (fun z => signed_by rises (value f (signed_by up z))).
Proof.
  assert (B : forall c, 0 < c -> escapes (fun z => ln z / c)).
  { intros c C M. destruct (ln_escapes (/ c) (Rinv_0_lt_compat _ C) M) as [Z H]. exists Z; intros z L; apply H in L; lra. }
  assert (H : forall g, (forall z, 0 < z -> z / 2 - 1 <= g z) -> escapes g).
  { intros g G M; exists (Rmax 0 (2 * M + 2)); intros z L. apply Rmax_Rlt in L as [P ?]. apply G in P; lra. }
  assert (X : forall z, 0 < z -> 1 + z <= exp z /\ 0 < exp (- z) < 1).
  { intros z P; repeat split; [apply exp_ineq1_le|apply exp_pos|rewrite <- exp_0; apply exp_increasing; lra]. }
  destruct f; cbn [infinite_limit]; intros E; succeeded; subst; cbn [value signed_by].
  - destruct n as [|p|]; try easy. destruct (Pos2Nat.is_succ p) as [n N]. intros M. destruct (power_escapes n M) as [Z P].
    exists Z; intros z L. apply P in L. cbn [powerRZ]. rewrite <- N in L. destruct up; [easy|]. cbn [orb signed_by].
    replace (- z) with (-1 * z) by ring. rewrite Rpow_mult_distr.
    destruct p; cbn [Z.even signed_by]; [rewrite Pos2Nat.inj_xI, pow_1_odd in *|rewrite Pos2Nat.inj_xO, pow_1_even in *|simpl in *]; lra.
  - apply root_escapes, Rdiv_lt_0_compat; apply IZR_lt; lia.
  - apply H; intros z P; pose proof (X _ P); lra.
  - intros M; destruct (B 1 Rlt_0_1 M) as [Z P]; exists Z; intros z L; apply P in L; lra.
  - apply B, ln_10_positive.
  - apply H; intros z P; destruct up; simpl; distances.
  - apply H; intros z P; pose proof (X _ P). destruct rises; unfold sinh; simpl; rewrite ?Ropp_involutive; lra.
  - apply H; intros z P; pose proof (X _ P). destruct up; unfold cosh; simpl; rewrite ?Ropp_involutive; lra.
  - apply B, ln_2_positive.
  - apply root_escapes. now apply (is_proper_sound prec (RealPower true r)).
Qed.

Section Along.
Variables (prec : precision) (s start : table) (known : gradients).
Variable least : bigQ. (* a slope that counts as positive *)

Definition climbs_by (c : bigQ) (p : poly) : bool :=
  match poly_slope prec s known p with Some n => nonnegative (nsub prec n (Exact c)) | None => false end.

(** For some symbols, whether they tend to +∞ or to -∞. *)
Definition limits := PositiveMap.t bool.

Definition term_rises (ends : limits) (m : monomial) (c : bigQ) : bool :=
  match m with
  | [] => false
  | j :: others =>
    match PositiveMap.find j ends, others with
    | Some up, [] => if up then ltb zero c else ltb c zero
    | _, _ => forallb (Pos.eqb 1) m && ltb zero c
    end
  end.

Definition rises (ends : limits) (p : poly) : bool :=
  ltb zero least && climbs_by least p || existsb (fun '(m, c) => term_rises ends m c && climbs_by zero (sub p [(m, c)])) p.

(** Of a maximum. *)
Definition choice_limit (ends : limits) (p q : poly) : option bool :=
  if rises ends p || rises ends q then Some true else check rises ends (neg p) && rises ends (neg q) in Some false.

Definition column_limit (ends : limits) (c : column) : option bool :=
  match c with
  | Apply o a =>
    let u := symbolic s a in
    check defined_at prec (function_of o) (span prec start s known a) in
    if rises ends u then infinite_limit prec (function_of o) true
    else check rises ends (neg u) in infinite_limit prec (function_of o) false
  | Max a b => choice_limit ends (symbolic s a) (symbolic s b)
  | Min a b => option_map negb (choice_limit ends (neg (symbolic s a)) (neg (symbolic s b)))
  | _ => None
  end.

Fixpoint with_limits (columns : list column) (j : positive) (ends : limits) : limits :=
  match columns with
  | [] => ends
  | c :: columns =>
    with_limits columns (Pos.succ j) match column_limit ends c with Some up => PositiveMap.add j up ends | None => ends end
  end.

Variables (on_ray : nat -> point -> Prop) (first : point).
Hypotheses (First : on_ray O first) (Start : describes first start) (along : tracks on_ray first s known).
Hypothesis distance : forall k v, on_ray k v -> v 1%positive = INR k.

Definition grows (F : point -> R) : Prop := forall M, exists Z, forall k v, on_ray k v -> Z < INR k -> M < F v.

Lemma climbs_by_sound c p k v : climbs_by c p = true -> on_ray k v -> eval first p + real c * INR k <= eval v p.
Proof.
  unfold climbs_by; intros E V. destruct (poly_slope _ _ _ _) eqn:G; [|easy].
  destruct (poly_slope_sound _ _ _ First _ _ _ _ _ _ along V G) as (t & H & D). signed. pose proof (pos_INR k). nra.
Qed.

Definition true_limits (ends : limits) : Prop :=
  forall j up, PositiveMap.find j ends = Some up -> grows (fun v => signed_by up (v j)).

Lemma grows_above c d F G : 0 < c -> grows F -> (forall k v, on_ray k v -> 1 < INR k -> c * F v + d <= G v) -> grows G.
Proof.
  intros C H L M. destruct (H ((M - d) / c)) as [Z P]. exists (Rmax 1 Z); intros k v V K. apply Rmax_Rlt in K as [K1 K].
  specialize (P k v V K); specialize (L k v V K1). assert (c * ((M - d) / c) = M - d) by (field; lra). nra.
Qed.

Lemma distance_grows : grows (fun v => v 1%positive).
Proof. intros M; exists M; intros k v V. now rewrite (distance _ _ V). Qed.

Lemma term_rises_sound ends m c : true_limits ends -> term_rises ends m c = true -> grows (fun v => real c * product v m).
Proof.
  intros T. destruct m as [|j others]; [easy|]. cbn [term_rises].
  assert (P : forallb (Pos.eqb 1) (j :: others) && ltb zero c = true -> grows (fun v => real c * product v (j :: others))).
  { cbn [forallb]; rewrite !andb_true_iff, Pos.eqb_eq; intros [[<- O] C]; compared.
    apply (grows_above (real c) 0 _ _ C distance_grows). intros k v V K. pose proof (distance _ _ V).
    assert (1 <= product v others).
    { induction others as [|i others IH]; cbn [product forallb] in *; [lra|]. apply andb_prop in O as [I O].
      apply Pos.eqb_eq in I as <-. specialize (IH O); nra. }
    cbn [product]. rewrite Rplus_0_r. apply Rmult_le_compat_l; nra. }
  destruct (PositiveMap.find j ends) as [up|] eqn:E; [destruct others|]; try exact P. intros C. apply T in E.
  apply (grows_above (signed_by up (real c)) 0) with (2 := E); destruct up; compared; simpl; intros; lra.
Qed.

Lemma rises_sound ends p : true_limits ends -> rises ends p = true -> grows (fun v => eval v p).
Proof.
  intros T E. apply orb_prop in E as [E|E].
  - apply andb_prop in E as [C E]; compared. apply (grows_above _ (eval first p) _ _ C distance_grows). intros k v V _.
    rewrite (distance _ _ V). pose proof (climbs_by_sound _ _ _ _ E V); lra.
  - apply existsb_exists in E as ([m c] & _ & E). apply andb_prop in E as [R E].
    apply (grows_above 1 (eval first (sub p [(m, c)])) _ _ Rlt_0_1 (term_rises_sound _ _ _ T R)). intros k v V _.
    pose proof (climbs_by_sound _ _ _ _ E V) as H. rewrite (eval_sub v), real_zero in H. simpl in H; lra.
Qed.

Lemma choice_limit_sound ends p q up : true_limits ends -> choice_limit ends p q = Some up ->
  grows (fun v => signed_by up (Rmax (eval v p) (eval v q))).
Proof.
  intros T; unfold choice_limit. destruct (_ || _) eqn:E; [|destruct (_ && _) eqn:B; [|easy]]; intros [= <-].
  - apply orb_prop in E as [E|E]; apply (grows_above 1 0 _ _ Rlt_0_1 (rises_sound _ _ T E)); intros;
      simpl; unfold Rmax; destruct (Rle_dec _ _); lra.
  - apply andb_prop in B as [P Q]. intros M. destruct (rises_sound _ _ T P M) as [Y G], (rises_sound _ _ T Q M) as [Z H].
    exists (Rmax Y Z); intros k v V K. apply Rmax_Rlt in K as [K L]. specialize (G k v V K); specialize (H k v V L).
    rewrite eval_neg in G, H. simpl; unfold Rmax; destruct (Rle_dec _ _); lra.
Qed.

Lemma with_limits_sound columns : forall j ends,
  (forall k v, on_ray k v -> exists x, each (fun j c => v j = column_value (x j) v c) j columns) ->
  true_limits ends -> true_limits (with_limits columns j ends).
Proof.
  induction columns as [|c columns IH]; [easy|]. intros j ends H T. apply IH; [intros k v V; destruct (H k v V) as (x & _ & X); eauto|].
  destruct (column_limit ends c) as [up|] eqn:E; [|easy]. intros i other. rewrite PositiveMapAdditionalFacts.gsspec.
  destruct (PositiveMap.E.eq_dec i j) as [->|]; [intros [= <-]|apply T]. destruct c; try easy; cbn [column_limit] in E.
  3: destruct (choice_limit _ _ _) as [down|] eqn:C; [injection E as <-; rename C into E|easy].
  2, 3: apply (grows_above 1 0 _ _ Rlt_0_1 (choice_limit_sound _ _ _ _ T E)); intros k v V _;
    destruct (H k v V) as (x & -> & _), (along _ _ V); rewrite ?eval_neg, !eval_symbolic by easy;
    try destruct down; simpl; rewrite <- ?Ropp_Rmin; lra.
  destruct (defined_at _ _ _) eqn:D; [|easy].
  assert (A : exists way, grows (fun v => signed_by way (eval v (symbolic s a))) /\ infinite_limit prec (function_of o) way = Some up).
  { destruct (rises ends (symbolic s a)) eqn:U; [exists true; split; [now apply (rises_sound ends)|easy]|].
    destruct (rises ends (neg _)) eqn:N; [|easy]. exists false; split; [|easy].
    apply (grows_above 1 0 _ _ Rlt_0_1 (rises_sound _ _ T N)); intros; rewrite eval_neg; simpl; lra. }
  destruct A as (way & G & L). intros M. destruct (infinite_limit_sound _ _ _ _ L M) as [Y P]. destruct (G Y) as [Z Q].
  exists Z; intros k v V K. specialize (P _ (Q k v V K)). destruct (H k v V) as (x & -> & _). destruct (along _ _ V) as [S _].
  cbn [column_value]. rewrite operate_value by eauto using defined_at_sound, has_span.
  rewrite eval_symbolic in P by easy. destruct way; simpl in P; now rewrite ?Ropp_involutive in P.
Qed.
End Along.

Section Ray.
Variables (lines : PositiveMap.t (bigQ * bigQ)).

Definition line_of (j : positive) : bigQ * bigQ := match PositiveMap.find j lines with Some l => l | None => (zero, zero) end.
Definition variables_after (k : nat) : point :=
  fun j => if Pos.eqb j 1 then INR k else real (fst (line_of j)) + real (snd (line_of j)) * INR k.

Definition on_line (distance : number) (j : positive) (integer : bool) (s : table) : table :=
  if Pos.eqb j 1 then with_number j distance s else
  let (start, rate) := line_of j in
  if negb integer || is_whole start && is_whole rate
  then with_equal j (add (constant start) (scale rate (substituted s (Col 1)))) s else s.

Lemma on_line_describes distance k v : has distance (INR k) -> v 1%positive = INR k -> forall j (integer : bool) s,
  v j = (if integer then IZR (Int_part (variables_after k j)) else variables_after k j) ->
  describes v s -> describes v (on_line distance j integer s).
Proof.
  intros D K j integer s; unfold variables_after, on_line. destruct (Pos.eqb_spec j 1) as [->|]; intros E S.
  - apply number_describes; now rewrite ?K.
  - destruct (line_of j) as [start rate]; cbn [fst snd] in E. destruct (_ || _) eqn:W; [|easy]. apply equal_describes; [easy|].
    replace (eval v _) with (real start + real rate * INR k).
    + destruct integer; [|easy]. apply andb_prop in W as [A B]; unfold is_whole in *; compared.
      now rewrite E, A, B, INR_IZR_INZ, <- mult_IZR, <- plus_IZR, whole_part_of_whole.
    + autorewrite with real. rewrite <- K. cbn [substituted].
      destruct (PositiveMap.find _ _) eqn:P; [apply (proj1 S) in P; now rewrite P|now rewrite eval_variable].
Qed.
End Ray.

Lemma naturals_unbounded x : exists k, x < INR k.
Proof.
  exists (Z.abs_nat (up x)). rewrite INR_IZR_INZ. apply (Rlt_le_trans _ _ _ (proj1 (archimed x))), IZR_le; lia.
Qed.

Definition beyond (up : bool) (t : term) (M : Z) : formula := Relation (if up then Above else Below) t (Int M).

(** The proof has the start and the rate of each variable. *)
Definition escapes_along (precision : positive) (columns : list column) (f : formula) (up : bool) (t : term)
    (p : list (positive * (bigQ * bigQ))) : bool :=
  match columns with
  | RealVariable :: _ =>
    let prec := bits precision in
    let start := tabulated prec (on_line (as_map p) (whole 0)) (fun _ => false) columns 1 blank in
    let along := followed prec start (on_line (as_map p) (stretch prec (Some zero) None)) columns 1 blank (PositiveMap.empty _) in
    let s := fst along in
    let known := snd along in
    let least := power (ratio 1 2) (Zpos precision) in
    ordered 1 columns && verified_by prec (span prec start s known) true f
    && rises prec s known least (with_limits prec s start known least columns 1 (PositiveMap.empty _)) (symbolic s (if up then t else Opp t))
  | _ => false
  end.

Theorem escapes_along_sound precision columns f up t p :
  escapes_along precision columns f up t p = true -> forall M, exists x, holds_at columns x (And f (beyond up t M)).
Proof.
  unfold escapes_along. destruct columns as [|[] others]; [discriminate| |discriminate..]. set (columns := RealVariable :: others).
  set (prec := bits precision). cbv zeta. set (start := tabulated _ _ _ _ _ _). set (along := followed _ _ _ _ _ _ _).
  rewrite !andb_true_iff; intros [[O P] R] M.
  set (on_ray k := evaluates columns (variables_after (as_map p) k)).
  pose proof (evaluation_sound columns (variables_after (as_map p) 0) O) as F. revert F.
  generalize (evaluation columns (variables_after (as_map p) 0)); intros first F.
  assert (D : forall k v, on_ray k v -> v 1%positive = INR k) by (intros k v V; apply V).
  assert (S : describes first start).
  { apply (tabulated_describes _ _ _ (variables_after (as_map p) 0)); [|discriminate|exact F].
    apply on_line_describes; [apply has_whole|exact (D _ _ F)]. }
  assert (A : tracks on_ray first (fst along) (snd along)).
  { apply (followed_tracks _ _ _ on_ray first F S (variables_after (as_map p))); [reflexivity| |exact (fun k v V => V)|]; clear P R O.
    - intros k v V. apply on_line_describes; [|auto]. apply has_stretch; [simpl; rewrite real_zero; apply pos_INR|easy].
    - split; [apply blank_describes|intros j g; now rewrite PositiveMap.gempty]. }
  apply (rises_sound _ _ _ _ on_ray first F A D) in R.
  - destruct (R (signed_by up (IZR M))) as [Z G]. destruct (naturals_unbounded Z) as [k K].
    exists (variables_after (as_map p) k); intros v V; split.
    + refine (verified_by_sound _ v _ f _ true P). intros u; now apply (has_span _ _ on_ray first F S _ _ k).
    + specialize (G k v V K). rewrite eval_symbolic in G by apply (A k v V). clear -G; destruct up; simpl in *; lra.
  - apply (with_limits_sound _ _ _ _ _ on_ray first F S A D); [intros k v V; eexists; apply V|].
    intros j ?; now rewrite PositiveMap.gempty.
Qed.
