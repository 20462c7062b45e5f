(** That a term passes every bound along a ray on which a formula holds.

    Column 1 is the distance along the ray, a natural number. Each other variable has a start and a rate. *)

From Exactopt Require Export Conditions Roots.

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

Definition poly_slope (p : poly) : option number :=
  option_map (fold_right (fun '(_, n) => nadd prec n) (whole 0)) (poly_gradient prec s known p).
Definition climbs_by (c : bigQ) (p : poly) : bool :=
  match poly_slope p with Some n => nonnegative (nsub prec n (Exact c)) | None => false end.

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

Definition column_limit (ends : limits) (c : column) : option bool :=
  match c with
  | Apply o a =>
    let u := symbolic s a in
    check defined_at prec (function_of o) (enclose prec s u) in
    if rises ends u then infinite_limit prec (function_of o) true
    else check rises ends (neg u) in infinite_limit prec (function_of o) false
  | _ => None
  end.

Fixpoint with_limits (columns : list column) (j : positive) (ends : limits) : limits :=
  match columns with
  | [] => ends
  | c :: columns =>
    with_limits columns (Pos.succ j) match column_limit ends c with Some up => PositiveMap.add j up ends | None => ends end
  end.

(** An inequality may also hold because it does at the start, and never loses. *)
Fixpoint persists (f : formula) : bool :=
  match f with
  | And f g => persists f && persists g
  | Relation (AtMost | Below) a b | Relation (AtLeast | Above) b a =>
    verified prec s true f || verified prec start true f && climbs_by zero (symbolic s (Sub b a))
  | _ => verified prec s true f
  end.

Variables (on_ray : nat -> point -> Prop) (first : point).
Hypotheses (First : describes first s) (Start : describes first start).
Hypothesis along : forall k v, on_ray k v -> describes v s /\ v 1%positive = INR k /\ valid v first (fun _ => INR k) known.

Definition grows (F : point -> R) : Prop := forall M, exists Z, forall k v, on_ray k v -> Z < INR k -> M < F v.

Lemma climbs_by_sound c p k v : climbs_by c p = true -> on_ray k v -> eval first p + real c * INR k <= eval v p.
Proof.
  unfold climbs_by, poly_slope; intros E V. destruct (along _ _ V) as (S & _ & K).
  destruct (poly_gradient _ _ _ _) as [g|] eqn:G; [|easy]. apply (poly_gradient_sound _ _ _ _ _ S First _ K) in G.
  assert (T : forall d, moves (fun _ => INR k) g d -> exists t, has (fold_right (fun '(_, n) => nadd prec n) (whole 0) g) t /\ d = t * INR k).
  { clear; induction g as [|[j n] g IH]; intros d M; [exists 0; split; [apply has_whole|rewrite M; ring]|].
    destruct M as (a & A & M). destruct (IH _ M) as (t & T & D). exists (a + t); split; [simpl; encloses|lra]. }
  destruct (T _ G) as (t & H & D). cbn [option_map] in E. signed. pose proof (pos_INR k). nra.
Qed.

Definition true_limits (ends : limits) : Prop :=
  forall j up, PositiveMap.find j ends = Some up -> grows (fun v => signed_by up (v j)).

Lemma grows_above c d F G : 0 < c -> grows F -> (forall k v, on_ray k v -> 1 < INR k -> c * F v + d <= G v) -> grows G.
Proof.
  intros C H L M. destruct (H ((M - d) / c)) as [Z P]. exists (Rmax 1 Z); intros k v V K. apply Rmax_Rlt in K as [K1 K].
  specialize (P k v V K); specialize (L k v V K1). assert (c * ((M - d) / c) = M - d) by (field; lra). nra.
Qed.

Lemma distance_grows : grows (fun v => v 1%positive).
Proof. intros M; exists M; intros k v V. now destruct (along _ _ V) as (_ & -> & _). Qed.

Lemma term_rises_sound ends m c : true_limits ends -> term_rises ends m c = true -> grows (fun v => real c * product v m).
Proof.
  intros T. destruct m as [|j others]; [easy|]. cbn [term_rises].
  assert (P : forallb (Pos.eqb 1) (j :: others) && ltb zero c = true -> grows (fun v => real c * product v (j :: others))).
  { cbn [forallb]; rewrite !andb_true_iff, Pos.eqb_eq; intros [[<- O] C]; compared.
    apply (grows_above (real c) 0 _ _ C distance_grows). intros k v V K. destruct (along _ _ V) as (_ & D & _).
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
    destruct (along _ _ V) as (_ & -> & _). pose proof (climbs_by_sound _ _ _ _ E V); lra.
  - apply existsb_exists in E as ([m c] & _ & E). apply andb_prop in E as [R E].
    apply (grows_above 1 (eval first (sub p [(m, c)])) _ _ Rlt_0_1 (term_rises_sound _ _ _ T R)). intros k v V _.
    pose proof (climbs_by_sound _ _ _ _ E V) as H. rewrite (eval_sub v), real_zero in H. simpl in H; lra.
Qed.

Lemma with_limits_sound columns : forall j ends,
  (forall k v, on_ray k v -> exists x, each (fun j c => v j = column_value (x j) v c) j columns) ->
  true_limits ends -> true_limits (with_limits columns j ends).
Proof.
  induction columns as [|c columns IH]; [easy|]. intros j ends H T. apply IH; [intros k v V; destruct (H k v V) as (x & _ & X); eauto|].
  destruct (column_limit ends c) as [up|] eqn:E; [|easy]. intros i other. rewrite PositiveMapAdditionalFacts.gsspec.
  destruct (PositiveMap.E.eq_dec i j) as [->|]; [intros [= <-]|apply T]. destruct c; try easy. cbn [column_limit] in E.
  destruct (defined_at _ _ _) eqn:D; [|easy].
  assert (A : exists way, grows (fun v => signed_by way (eval v (symbolic s a))) /\ infinite_limit prec (function_of o) way = Some up).
  { destruct (rises ends (symbolic s a)) eqn:U; [exists true; split; [now apply (rises_sound ends)|easy]|].
    destruct (rises ends (neg _)) eqn:N; [|easy]. exists false; split; [|easy].
    apply (grows_above 1 0 _ _ Rlt_0_1 (rises_sound _ _ T N)); intros; rewrite eval_neg; simpl; lra. }
  destruct A as (way & G & L). intros M. destruct (infinite_limit_sound _ _ _ _ L M) as [Y P]. destruct (G Y) as [Z Q].
  exists Z; intros k v V K. specialize (P _ (Q k v V K)). destruct (H k v V) as (x & -> & _). destruct (along _ _ V) as [S _].
  cbn [column_value]. rewrite operate_value by eauto using defined_at_sound, has_term.
  rewrite eval_symbolic in P by easy. destruct way; simpl in P; now rewrite ?Ropp_involutive in P.
Qed.

Lemma persists_sound k v f : on_ray k v -> persists f = true -> satisfies v f.
Proof.
  intros V; destruct (along _ _ V) as [S _].
  induction f; try exact (verified_sound _ v s S _ true); [|cbn [persists]; intros E; succeeded; split; auto].
  destruct r; try exact (verified_sound _ v s S _ true); intros E;
    (apply orb_prop in E as [E|E]; [exact (verified_sound _ v s S _ true E)|]); apply andb_prop in E as [F C];
    apply (verified_sound _ _ _ Start) in F; apply (climbs_by_sound _ _ k v) in C; try easy;
    rewrite !eval_symbolic, real_zero in C by easy; simpl in *; lra.
Qed.
End Along.

Section Ray.
Variables (prec : precision) (lines : PositiveMap.t (bigQ * bigQ)).

Definition line_of (j : positive) : bigQ * bigQ := match PositiveMap.find j lines with Some l => l | None => (zero, zero) end.
Definition variables_after (k : nat) : point :=
  fun j => if Pos.eqb j 1 then INR k else real (fst (line_of j)) + real (snd (line_of j)) * INR k.

Definition ray_table (columns : list column) (distance : number) : table :=
  let with_variable j (integer : bool) s :=
    if Pos.eqb j 1 then with_number j distance s else
    let (start, rate) := line_of j in
    if negb integer || is_whole start && is_whole rate
    then with_equal j (add (constant start) (scale rate (substituted s (Col 1)))) s else s in
  tabulated prec with_variable (fun _ => false) columns 1 blank.

Lemma ray_table_describes columns distance k v :
  has distance (INR k) -> evaluates (RealVariable :: columns) (variables_after k) v ->
  describes v (ray_table (RealVariable :: columns) distance).
Proof.
  intros D V. assert (K : v 1%positive = INR k) by apply V. apply (tabulated_describes _ _ _ (variables_after k)); try easy.
  intros j integer s; unfold variables_after. destruct (Pos.eqb_spec j 1) as [->|]; intros E S.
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
    let s := ray_table prec (as_map p) columns (stretch prec (Some zero) None) in
    let start := ray_table prec (as_map p) columns (whole 0) in
    let known := differentiated prec s (fun j => check Pos.eqb j 1 in Some [(j, whole 1)]) columns 1 (PositiveMap.empty _) in
    let least := power (ratio 1 2) (Zpos precision) in
    ordered 1 columns && persists prec s start known f
    && rises prec s known least (with_limits prec s known least columns 1 (PositiveMap.empty _)) (symbolic s (if up then t else Opp t))
  | _ => false
  end.

Theorem escapes_along_sound precision columns f up t p :
  escapes_along precision columns f up t p = true -> forall M, exists x, holds_at columns x (And f (beyond up t M)).
Proof.
  unfold escapes_along. destruct columns as [|[] others]; [discriminate| |discriminate..]. set (columns := RealVariable :: others).
  set (prec := bits precision). cbv zeta. set (s := ray_table _ _ _ _). set (known := differentiated _ _ _ _ _ _).
  rewrite !andb_true_iff; intros [[O P] R] M.
  set (on_ray k := evaluates columns (variables_after (as_map p) k)).
  pose proof (evaluation_sound columns (variables_after (as_map p) 0) O) as F. revert F.
  generalize (evaluation columns (variables_after (as_map p) 0)); intros first F.
  assert (S : forall k v, on_ray k v -> describes v s).
  { intros k v. apply ray_table_describes, has_stretch; [simpl; rewrite real_zero; apply pos_INR|easy]. }
  assert (A : forall k v, on_ray k v -> describes v s /\ v 1%positive = INR k /\ valid v first (fun _ => INR k) known).
  { intros k v V; split; [eauto|split; [apply V|]]. refine (differentiated_sound _ _ _ _ _ _ (S _ _ V) (S _ _ F) _ _ _ _ V F).
    intros j g; unfold variables_after. destruct (Pos.eqb j 1); [|easy]. intros [= <-]. exists 1; split; [apply has_whole|simpl; ring]. }
  apply (rises_sound _ _ _ _ on_ray first (S _ _ F) A) in R.
  - destruct (R (signed_by up (IZR M))) as [Z G]. destruct (naturals_unbounded Z) as [k K].
    exists (variables_after (as_map p) k); intros v V; split.
    + refine (persists_sound _ _ _ _ on_ray first (S _ _ F) _ A k v f V P). now apply (ray_table_describes _ _ _ _ 0%nat), F; apply has_whole.
    + specialize (G k v V K). rewrite eval_symbolic in G by eauto. clear -G; destruct up; simpl in *; lra.
  - apply (with_limits_sound _ _ _ _ on_ray first (S _ _ F) A); [intros k v V; eexists; apply V|].
    intros j ?; now rewrite PositiveMap.gempty.
Qed.
