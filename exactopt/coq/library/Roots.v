(** That a formula holds at a point that is only known as a root of some equations.

    Each equation is a column, and has a parameter with that column's number. The unknown variables are affine in the
    parameters y, by about the inverse of the Jacobian, so that y - F(y) is a contraction of a small cube. *)

From Exactopt Require Export Slopes.

Definition close (d : R) (y z : point) : Prop := forall k, Rabs (y k - z k) <= d.
Definition origin : point := fun _ => 0.

Ltac distances := unfold origin, Rabs in *; repeat destruct (Rcase_abs _); lra.

(** Banach's theorem, for the factor 1/2. *)
Lemma fixed_point (g : point -> point) r :
  (forall d y z, close r y origin -> close r z origin -> close d y z -> close (d / 2) (g y) (g z)) ->
  close (r / 2) (g origin) origin -> exists y, close r y origin /\ forall k, g y k = y k.
Proof.
  intros contracts start. assert (O : close r origin origin) by (intros k; specialize (start k); distances).
  set (y n := Nat.iter n g origin). set (radius n := r * (/ 2) ^ n).
  assert (B : forall n, close r (y n) origin).
  { induction n; [easy|]. intros k. pose proof (contracts r _ _ IHn O IHn k); specialize (start k). change (y (S n)) with (g (y n)). distances. }
  assert (H : forall n, radius (S n) = radius n / 2) by (intros; unfold radius; simpl; lra).
  assert (C : forall m n, close (radius n) (y (n + m)%nat) (y n)).
  { induction n; [unfold radius; rewrite pow_O, Rmult_1_r; apply B|]. rewrite H. now apply contracts. }
  assert (U : forall k m n, y m k - radius m <= y n k + radius n).
  { intros k m n. pose proof (C m n k); pose proof (C n m k). rewrite (Nat.add_comm m n) in *. distances. }
  assert (L : forall k, {l | is_lub (fun a => exists n, a = y n k - radius n) l}).
  { intros k; apply completeness; [exists (y 0%nat k + radius 0%nat); intros a [n ->]; apply U|now eexists; exists 0%nat]. }
  set (limit k := proj1_sig (L k)).
  assert (N : forall n, close (radius n) limit (y n)).
  { intros n k; unfold limit; destruct (L k) as [l [upper least]]; simpl.
    assert (y n k - radius n <= l) by eauto. assert (l <= y n k + radius n) by (apply least; intros a [m ->]; apply U). distances. }
  assert (I : close r limit origin) by (specialize (N 0%nat); unfold radius in N; now rewrite pow_O, Rmult_1_r in N).
  exists limit; split; [easy|]. intros k. apply cond_eq; intros e E.
  destruct (cv_pow_half r e E) as [n small]. specialize (small n (le_n n)). unfold R_dist, Rdiv in small. rewrite <- pow_inv in small.
  fold (radius n) in small. pose proof (contracts _ _ _ I (B n) (N n) k). pose proof (N (S n) k) as next. rewrite H in next.
  change (y (S n)) with (g (y n)) in next. distances.
Qed.

Section Check.
Variables (prec : precision) (columns : list column) (unknowns : PositiveMap.t poly) (equations : list positive) (r : bigQ).

Definition unknown_at (j : positive) : poly := match PositiveMap.find j unknowns with Some p => p | None => [] end.
Definition variables_at (y : point) : point := fun j => eval y (unknown_at j).
Definition is_equation (k : positive) : bool := existsb (Pos.eqb k) equations.

Definition cube (radius : bigQ) : table :=
  fold_right (fun k => with_enclosure k (Enclosures.between prec (opp radius) radius)) blank equations.
Definition units : gradients := fold_right (fun k => PositiveMap.add k [(k, whole 1)]) (PositiveMap.empty _) equations.

Definition table_on (radius : bigQ) (vanishes : positive -> bool) : table :=
  let parameters := cube radius in
  let with_variable j (integer : bool) s :=
    if integer then s else with_enclosure j (inexact prec (enclose prec parameters (unknown_at j))) s in
  tabulated prec with_variable vanishes columns 1 blank.

Definition size (g : gradient) : number := fold_right (fun '(_, n) => nadd prec (nabs prec n)) (whole 0) g.
Definition at_most (n m : number) : bool := nonnegative (nsub prec m n).

Definition contracting : bool :=
  let around := table_on r (fun _ => false) in
  let centre := table_on zero (fun _ => false) in
  let parameters := cube r in
  let units := units in
  let of_variable j := poly_gradient prec parameters units (unknown_at j) in
  let known := differentiated prec around of_variable (enclose_term prec around) columns 1 (PositiveMap.empty _) in
  let passes k :=
    match poly_gradient prec around known (symbolic around (Col k)) with
    | Some g =>
      at_most (size (joined prec [(k, whole (-1))] g)) half
      && at_most (nabs prec (enclose prec centre (symbolic centre (Col k)))) (nmul prec (Exact r) half)
    | None => false
    end in
  forallb passes equations.

Lemma cube_describes radius y : close (real radius) y origin -> describes y (cube radius).
Proof.
  intros C; unfold cube; induction equations as [|k others IH]; [apply blank_describes|].
  apply enclosure_describes; [easy|]. apply has_between. rewrite real_opp. specialize (C k). distances.
Qed.

Lemma table_on_describes radius vanishes y v :
  close (real radius) y origin -> evaluates columns (variables_at y) v -> (forall k, vanishes k = true -> v k = 0) ->
  describes v (table_on radius vanishes).
Proof.
  intros C V Z. apply (tabulated_describes _ _ _ (variables_at y)); try easy. intros j [|] s E S; [easy|].
  apply enclosure_describes; [easy|]. rewrite E. now apply has_inexact, has_enclose, cube_describes.
Qed.

Lemma size_sound change d g : (forall k, Rabs (change k) <= d) ->
  forall e, moves change g e -> exists s, has (size g) s /\ Rabs e <= s * d.
Proof.
  intros D; induction g as [|[k n] g IH]; intros e M.
  - exists 0; split; [apply has_whole|]. rewrite M, Rabs_R0; lra.
  - destruct M as (t & T & M). destruct (IH _ M) as (s & S & E). exists (Rabs t + s); split; [simpl; encloses|].
    pose proof (Rabs_triang (t * change k) (e - t * change k)) as A. rewrite Rplus_minus, Rabs_mult in A.
    specialize (D k). pose proof (Rabs_pos t). nra.
Qed.

Hypothesis passed : contracting = true.

Lemma equation_moves k d y z v w :
  is_equation k = true -> close (real r) y origin -> close (real r) z origin -> close d y z ->
  evaluates columns (variables_at y) v -> evaluates columns (variables_at z) w -> Rabs ((y k - v k) - (z k - w k)) <= d / 2.
Proof.
  intros K Y Z D V W. apply existsb_exists in K as (i & K & E). apply Pos.eqb_eq in E as <-.
  pose proof (proj1 (forallb_forall _ _) passed k K) as P. cbv beta in P.
  destruct (poly_gradient _ _ _ _) as [g|] eqn:G in P; [|easy]. apply andb_prop in P as [P _].
  assert (SV := table_on_describes r (fun _ => false) y v Y V ltac:(easy)).
  assert (SW := table_on_describes r (fun _ => false) z w Z W ltac:(easy)).
  set (change k := y k - z k). assert (U : forall k, moves change [(k, whole 1)] (y k - z k)).
  { intros j; exists 1; split; [apply has_whole|simpl; unfold change; ring]. }
  apply (poly_gradient_sound _ _ v w change SV SW) in G.
  - rewrite !eval_symbolic in G by easy. cbn [term_value] in G.
    assert (N : moves change [(k, whole (-1))] (z k - y k)) by (exists (-1); split; [apply has_whole|simpl; unfold change; ring]).
    destruct (size_sound change d _ D _ (moves_joined prec _ _ _ _ _ N G)) as (s & S & E). unfold at_most in P; signed.
    assert (s * d <= d / 2) by (pose proof (Rabs_pos (y k - z k)); specialize (D k); nra). clear D; distances.
  - apply (differentiated_sound _ _ _ _ _ _ _ SV SW (variables_at y) (variables_at z)); try easy; try now apply has_term.
    intros j. apply poly_gradient_sound; try now apply cube_describes.
    unfold units; clear -U; induction equations; [intros j g; simpl; now rewrite PositiveMap.gempty|now apply valid_add].
Qed.

Lemma equation_at_centre k v : is_equation k = true -> evaluates columns (variables_at origin) v -> Rabs (v k) <= real r / 2.
Proof.
  intros K V. apply existsb_exists in K as (i & K & E). apply Pos.eqb_eq in E as <-.
  pose proof (proj1 (forallb_forall _ _) passed k K) as P. cbv beta in P.
  destruct (poly_gradient _ _ _ _) in P; [|easy]. apply andb_prop in P as [_ P].
  assert (O : close (real zero) origin origin) by (intros j; rewrite real_zero; distances).
  pose proof (has_term prec v _ (table_on_describes zero (fun _ => false) origin v O V ltac:(easy)) (Col k)) as H.
  cbn [term_value] in H. unfold at_most in P; signed; lra.
Qed.

Theorem root_exists : ordered 1 columns = true -> 0 <= real r ->
  exists x, forall v, evaluates columns x v -> describes v (table_on r is_equation).
Proof.
  intros O R. pose proof (fun y => evaluation_sound columns (variables_at y) O) as E.
  destruct (fixed_point (fun y k => if is_equation k then y k - evaluation columns (variables_at y) k else 0) (real r))
    as (y & Y & F).
  - intros d y z Y Z D k. destruct (is_equation k) eqn:K; [now apply equation_moves|]. specialize (D k); distances.
  - intros k. destruct (is_equation k) eqn:K; [|distances]. pose proof (equation_at_centre k _ K (E origin)) as A.
    revert A; generalize (evaluation columns (variables_at origin) k); intros; distances.
  - exists (variables_at y); intros v V. apply (table_on_describes _ _ y); try easy. intros k K.
    specialize (F k); rewrite K in F. assert (D : close 0 y y) by (intros j; distances).
    pose proof (equation_moves k 0 y y _ _ K Y Y D V (E y)). distances.
Qed.
End Check.

(** The radius of the cube, the columns that are equations, and each unknown variable in terms of the parameters. *)
Definition root_proof : Type := bigQ * list positive * list (positive * poly).

Definition as_map {A} (pairs : list (positive * A)) : PositiveMap.t A :=
  fold_right (fun '(j, a) => PositiveMap.add j a) (PositiveMap.empty _) pairs.

Definition locates (prec : positive) (columns : list column) (f : formula) (p : root_proof) : bool :=
  let '(r, equations, unknowns) := p in
  let unknowns := as_map unknowns in
  ordered 1 columns && leb zero r && contracting (bits prec) columns unknowns equations r
  && verified (bits prec) (table_on (bits prec) columns unknowns equations r (is_equation equations)) true f.

Theorem locates_sound prec columns f p : locates prec columns f p = true -> exists x, holds_at columns x f.
Proof.
  destruct p as [[r equations] unknowns]; unfold locates; cbv zeta. rewrite !andb_true_iff; intros [[[O R] C] F]. compared.
  destruct (root_exists _ _ _ _ _ C O R) as [x X]. exists x; intros v V. exact (verified_sound _ v _ (X v V) f true F).
Qed.
