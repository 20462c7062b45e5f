(** The derivatives of each function, of any order, and bounds on them.

    Each is a polynomial in four generators: a constant, the argument, and two curves whose own derivatives are such
    polynomials again. *)

From Coq Require Import Reals.
Set Warnings "-ambiguous-paths".
From Coquelicot Require Import Coquelicot.
From Exactopt Require Export Ceilings.

(** * Curves: compositions of functions *)

Inductive curve := Itself | Affine (shift factor : Z) (c : curve) | Composed (f : function) (c : curve).

Fixpoint along (c : curve) (z : R) : R :=
  match c with Itself => z | Affine a b c => IZR a + IZR b * along c z | Composed f c => value f (along c z) end.
Fixpoint velocity (c : curve) (z : R) : R :=
  match c with Itself => 1 | Affine _ b c => IZR b * velocity c z | Composed f c => velocity c z * slope f (along c z) end.
Fixpoint regular_along (c : curve) (z : R) : Prop :=
  match c with
  | Itself => True
  | Affine _ _ c => regular_along c z
  | Composed f c => regular_along c z /\ regular f (along c z)
  end.
Fixpoint curve_image prec (c : curve) (r : range) : range :=
  match c with
  | Itself => r
  | Affine a b c => radd (only (of_Z a)) (rscale (of_Z b) (curve_image prec c r))
  | Composed f c => image prec f (curve_image prec c r)
  end.

Lemma derive_along c z : regular_along c z -> is_derive (along c) z (velocity c z).
Proof.
  induction c as [|a b c IH|f c IH]; simpl; intros H.
  - now differentiate.
  - apply (derive_as _ _ (1 * 0 + IZR b * velocity c z)); [|ring].
    apply (is_derive_plus (fun _ => IZR a)); [differentiate; easy || ring|now apply is_derive_scal, IH].
  - apply (is_derive_comp (value f)); [apply is_derive_Reals, value_derivative|apply IH]; apply H.
Qed.

Lemma within_curve_image prec c r z : in_range r z -> regular_along c z -> in_range (curve_image prec c r) (along c z).
Proof.
  intros Z; induction c as [|a b c IH|f c IH]; simpl; intros H; [easy| |apply within_image; [apply IH|]; apply H].
  rewrite <- !real_of_Z. auto using within_add, within_only, within_scale.
Qed.

(** * The generators of each function *)

Record generators := {
  factor : Constant.t;
  first : curve; first_rate : poly;
  second : curve; second_rate : poly;
  own_rate : poly (* the function's own derivative *)
}.

(** The numbers of the generators. *)
Local Notation K := 1%positive.
Local Notation X := 2%positive.
Local Notation U := 3%positive.
Local Notation V := 4%positive.

Definition single (c : Z) (m : monomial) : poly := [(m, of_Z c)].
Definition plain (f : function) : curve := Composed f Itself.
Definition quadratic (a b : Z) : curve := Affine a b (plain (Power 2)).
Definition from_one k u u' own := Build_generators k u u' Itself (single 1 []) own.
Definition from_reciprocal k own := from_one k (plain (Power (-1))) (single (-1) [U; U]) own.
Definition of_power k f own := Build_generators k (plain (Power (-1))) (single (-1) [U; U]) (plain f) own own.
Definition of_hyperbolic := Build_generators (Constant.Int 1) (plain Sinh) (single 1 [V]) (plain Cosh) (single 1 [U]).
Definition of_arcsine := from_one (Constant.Int 1) (Composed (Root (-1) 2) (quadratic 1 (-1))) (single 1 [U; U; U; X]).
Definition over_ln (base : Z) := Constant.Unary Constant.Inv (Constant.Unary Constant.Ln (Constant.Int base)).

Definition generators_of (f : function) : generators :=
  let unit := Constant.Int 1 in
  match f with
  | Power n =>
    if (0 <? n)%Z then from_one unit Itself (single 1 []) (single n (repeat X (Z.to_nat (n - 1))))
    else from_reciprocal unit (single n (repeat U (Z.to_nat (1 - n))))
  | Root n d => of_power unit f [([V; U], ratio n (Zpos d))]
  | Abs => of_power unit f (single 1 [V; U])
  | RealPower _ r => of_power r f (single 1 [V; U; K])
  | Ln => from_reciprocal unit (single 1 [U])
  | Log10 => from_reciprocal (over_ln 10) (single 1 [U; K])
  | Log2 => from_reciprocal (over_ln 2) (single 1 [U; K])
  | Exp => from_one unit (plain Exp) (single 1 [U]) (single 1 [U])
  | Sine h k =>
    Build_generators (if h then Constant.Pi else unit)
      (plain f) (single 1 [V; K]) (plain (Sine h (k + 1))) (single (-1) [U; K]) (single 1 [V; K])
  | Sinh => of_hyperbolic (single 1 [V])
  | Cosh => of_hyperbolic (single 1 [U])
  | Tan => let own := single 1 [] ++ single 1 [U; U] in from_one unit (plain Tan) own own
  | Tanh =>
    Build_generators unit (plain Tanh) (single 1 [V]) (Composed (Power (-2)) (plain Cosh)) (single (-2) [V; U]) (single 1 [V])
  | Atan => from_one unit (Composed (Power (-1)) (quadratic 1 1)) (single (-2) [U; U; X]) (single 1 [U])
  | Asin => of_arcsine (single 1 [U])
  | Acos => of_arcsine (single (-1) [U])
  | Erf =>
    from_one (Constant.Unary Constant.Inv (Constant.Unary Constant.Sqrt Constant.Pi))
      (Composed Exp (quadratic 0 (-1))) (single (-2) [U; X]) (single 2 [U; K])
  | Pi => from_one unit Itself (single 1 []) []
  end.

Definition select {A} (k x u v : A) (j : positive) : A := match j with X => x | U => u | V => v | _ => k end.
Definition generated (g : generators) (z : R) : point :=
  select (Constant.value (factor g)) z (along (first g) z) (along (second g) z).
Definition rate_of (g : generators) : positive -> poly := select [] (single 1 []) (first_rate g) (second_rate g).

Definition generate (g : generators) (f : function) (z : R) : Prop :=
  (regular_along (first g) z /\ regular_along (second g) z)
  /\ velocity (first g) z = eval (generated g z) (first_rate g)
  /\ velocity (second g) z = eval (generated g z) (second_rate g)
  /\ slope f z = eval (generated g z) (own_rate g).

Lemma product_repeat v j n : product v (repeat j n) = v j ^ n.
Proof. induction n; simpl; congruence. Qed.

Lemma inverse_root x : 0 < x -> root (exponent (-1) 2) x = / sqrt x.
Proof.
  intros P; unfold root, exponent. destruct (Rlt_dec 0 x); [|easy].
  rewrite <- Rpower_sqrt, <- Rpower_Ropp by easy. f_equal; lra.
Qed.

Lemma generators_regular f z :
  regular f z -> regular_along (first (generators_of f)) z /\ regular_along (second (generators_of f)) z.
Proof.
  pose proof (cosh_positive z). intros [D N].
  destruct f; cbn [generators_of]; try destruct (Z.ltb_spec 0 n); simpl in D, N; repeat split; simpl;
    try easy; try (left; lia); try (right; nra); try nra; destruct N; auto; lia.
Qed.

Lemma generators_sound f z : regular f z -> generate (generators_of f) f z.
Proof.
  intros R; split; [now apply generators_regular|]. destruct R as [D N].
  pose proof ln_10_positive; pose proof ln_2_positive; pose proof (cosh_positive z); pose proof sqrt_pi_positive.
  assert (A : -1 < z < 1 -> 0 < sqrt (1 - z * z) /\ sqrt (1 - z * z) * sqrt (1 - z * z) = 1 - z * z).
  { split; [apply sqrt_lt_R0|apply sqrt_sqrt]; nra. }
  destruct f; cbn [generators_of]; try destruct (Z.ltb_spec 0 n); simpl in D, N;
    cbn -[Z.sub Z.add]; rewrite ?product_repeat, ?real_of_Z, ?real_ratio; simpl powerRZ;
    change (Pos.to_nat 1) with 1%nat; change (Pos.to_nat 2) with 2%nat; cbn [pow];
    try solve [repeat split; unfold exponent; field; repeat split; try apply not_0_IZR; easy || nra].
  - repeat split; try ring. cbn [generated select]. rewrite pow_powerRZ, Z2Nat.id by lia; ring.
  - assert (z <> 0) by (destruct N; [lia|easy]). repeat split; try now field.
    simpl generated. rewrite !Rmult_1_r, pow_inv, pow_powerRZ, Z2Nat.id, <- powerRZ_neg' by lia.
    replace (- (1 - n))%Z with (n - 1)%Z by lia; ring.
  - rewrite (next_quarter _ (quarters + 1)), (cos_sin (PI * _)).
    replace (PI / 2 + _) with (PI * turns half_turns quarters z + PI) by (unfold turns; rewrite plus_IZR; lra).
    rewrite neg_sin. destruct half_turns; simpl; repeat split; ring.
  - pose proof (sin2_cos2 z) as E; unfold Rsqr in E.
    replace (/ (cos z * cos z)) with ((sin z * sin z + cos z * cos z) / (cos z * cos z)) by (rewrite E; now field).
    repeat split; now field.
  - replace (1 + -1 * (z * (z * 1))) with (1 - z * z) by ring. rewrite inverse_root by nra. destruct (A N) as [P E].
    revert P E; generalize (sqrt (1 - z * z)); intros s P <-. unfold exponent; repeat split; field; lra.
  - replace (1 + -1 * (z * (z * 1))) with (1 - z * z) by ring. rewrite inverse_root by nra. destruct (A N) as [P E].
    revert P E; generalize (sqrt (1 - z * z)); intros s P <-. unfold exponent; repeat split; field; lra.
  - replace (0 + -1 * (z * (z * 1))) with (- (z * z)) by ring. repeat split; field; lra.
Qed.

(** * Differentiating a polynomial, given the derivative of each column *)

Section Rates.
Variable rates : positive -> poly.

Fixpoint monomial_rate (m : monomial) : poly :=
  match m with [] => [] | j :: m => add (times_term m one (rates j)) (times_term [j] one (monomial_rate m)) end.
Fixpoint poly_rate (p : poly) : poly :=
  match p with [] => [] | (m, c) :: p => add (scale c (monomial_rate m)) (poly_rate p) end.

Definition occurs (j : positive) (p : poly) : Prop := In j (flat_map fst p).

Lemma occurs_before j n p : occurs j p -> before n p = true -> (j < n)%positive.
Proof.
  intros O B; apply in_flat_map in O as ([m c] & M & J). unfold before in B; rewrite forallb_forall in B.
  apply B in M; rewrite forallb_forall in M. now apply Pos.ltb_lt, M.
Qed.

Variables (path : R -> point) (z : R).
Let has_rate j := is_derive (fun z => path z j) z (eval (path z) (rates j)).

Lemma derive_product m :
  (forall j, In j m -> has_rate j) -> is_derive (fun z => product (path z) m) z (eval (path z) (monomial_rate m)).
Proof.
  induction m as [|j m IH]; cbn [product monomial_rate]; intros D; [now differentiate|].
  eapply derive_as; [apply (Derive.is_derive_mult (fun z => path z j)); [apply D|apply IH]; simpl in *; auto|].
  rewrite eval_add, !eval_times_term, real_one; simpl; ring.
Qed.

Lemma derive_eval p :
  (forall j, occurs j p -> has_rate j) -> is_derive (fun z => eval (path z) p) z (eval (path z) (poly_rate p)).
Proof.
  induction p as [|[m c] p IH]; cbn [eval poly_rate]; intros D; [now differentiate|]. rewrite eval_add, eval_scale.
  apply (is_derive_plus (fun z => real c * product (path z) m)); [apply is_derive_scal, derive_product|apply IH];
    intros; apply D, in_or_app; auto.
Qed.
End Rates.

Lemma derive_generator g f z j :
  generate g f z -> is_derive (fun z => generated g z j) z (eval (generated g z) (rate_of g j)).
Proof.
  intros ([R1 R2] & E1 & E2 & _). apply derive_along in R1, R2. rewrite E1 in R1; rewrite E2 in R2.
  destruct j as [[| |]|[|[| |]|]|]; try assumption; simpl; rewrite ?real_of_Z; differentiate; easy || ring.
Qed.

(** Derivative number [S k]. *)
Definition formula (f : function) (k : nat) : poly :=
  let g := generators_of f in Nat.iter k (poly_rate (rate_of g)) (own_rate g).

Definition derivative (f : function) (k : nat) (z : R) : R :=
  match k with O => value f z | S k => eval (generated (generators_of f) z) (formula f k) end.

Theorem derive_derivative f k z : regular f z -> derivable_pt_lim (derivative f k) z (derivative f (S k) z).
Proof.
  intros R; pose proof (generators_sound f z R) as G. destruct k.
  - destruct G as (_ & _ & _ & E). simpl; unfold formula; simpl; rewrite <- E. now apply value_derivative.
  - apply is_derive_Reals, (derive_eval _ (generated _)). intros j _; apply (derive_generator _ f), G.
Qed.

(** * Bounds *)

(** The terms with the leading factor [j], divided by it, and the others. *)
Fixpoint divide (j : positive) (p : poly) : poly * poly :=
  match p with
  | [] => ([], [])
  | (m, c) :: p =>
    let (quotient, rest) := divide j p in
    match m with
    | i :: n => if Pos.eqb i j then ((n, c) :: quotient, rest) else (quotient, (m, c) :: rest)
    | [] => (quotient, (m, c) :: rest)
    end
  end.

Lemma eval_divide v j p : eval v p = v j * eval v (fst (divide j p)) + eval v (snd (divide j p)).
Proof.
  induction p as [|[m c] p IH]; simpl; [ring|]. rewrite IH. destruct (divide j p), m as [|i n]; simpl; [ring|].
  destruct (Pos.eqb_spec i j) as [->|]; simpl; ring.
Qed.

Section Bounds.
Variables (prec : precision) (f : function).

(** With the constant innermost, the factors r·(r - 1)·... of a real power are one number. *)
Fixpoint horner (depth : nat) (ranges : positive -> range) (p : poly) : range :=
  match depth, fst (last p ([], zero)) with
  | S depth, j :: _ =>
    let (quotient, rest) := divide j p in
    shortened prec (radd (rmul (ranges j) (horner depth ranges quotient)) (horner depth ranges rest))
  | _, _ => termwise ranges p
  end.

Lemma within_horner v ranges depth :
  (forall j, in_range (ranges j) (v j)) -> forall p, in_range (horner depth ranges p) (eval v p).
Proof.
  intros W; induction depth as [|depth IH]; intros p; cbn [horner]; [now apply within_termwise|].
  destruct (fst _) as [|j m]; [now apply within_termwise|]. rewrite (eval_divide v j).
  destruct (divide j p); auto using within_shortened, within_add, within_mul.
Qed.

Definition generator_ranges (r : range) : positive -> range :=
  let g := generators_of f in
  select (range_of prec (nconstant prec (factor g))) r (curve_image prec (first g) r) (curve_image prec (second g) r).

(** Encloses derivative number [S k], given the generators' ranges. *)
Definition rough (ranges : positive -> range) (k : nat) : range :=
  let p := formula f k in horner (4 + list_max (map (fun term => length (fst term)) p)) ranges p.

Lemma within_rough r k z : in_range r z -> regular f z -> in_range (rough (generator_ranges r) k) (derivative f (S k) z).
Proof.
  intros Z R. apply within_horner. destruct (generators_regular f z R).
  intros [[| |]|[|[| |]|]|]; simpl; auto using within_range_of, has_constant, within_curve_image.
Qed.

Definition is_signed (r : range) : bool := from_zero (fst r) || to_zero (snd r).

(** Where the next derivative has one sign, a derivative lies between its values at the ends. *)
Fixpoint refined (levels : nat) (inside left right : positive -> range) (k : nat) : range :=
  match levels with
  | S levels =>
    if is_signed (refined levels inside left right (S k)) then hull (rough left k) (rough right k) else rough inside k
  | O => rough inside k
  end.

Lemma within_refined a b levels : (forall z, real a <= z <= real b -> regular f z) -> forall k z, real a <= z <= real b ->
  in_range (refined levels (generator_ranges (Some a, Some b)) (generator_ranges (only a)) (generator_ranges (only b)) k)
    (derivative f (S k) z).
Proof.
  intros R; induction levels as [|levels IH]; intros k z Z; cbn [refined]; [apply within_rough; auto|].
  specialize (IH (S k)). destruct (is_signed _) eqn:E; [|apply within_rough; auto].
  apply (within_hull _ _ (derivative f (S k) (real a)) (derivative f (S k) (real b)));
    try (apply within_rough, R; [apply within_only|lra]).
  assert (M : forall x y, real a <= x <= y -> y <= real b -> exists c, real a <= c <= real b /\
              derivative f (S k) y - derivative f (S k) x = derivative f (S (S k)) c * (y - x)).
  { intros x y [A [L| <-]] B; [|exists x; split; [lra|ring]].
    destruct (mean_value (derivative f (S k)) (derivative f (S (S k))) x y) as (c & C & H);
      try eapply derivative_continuous; intros; try (apply derive_derivative, R); try lra. exists c; split; [lra|easy]. }
  destruct (M (real a) z) as (c & C & Ec), (M z (real b)) as (d & D & Ed); try lra.
  apply IH in C, D. destruct (refined _ _ _ _ _) as [low high], C, D. unfold is_signed, from_zero, to_zero in E.
  apply orb_prop in E as [E|E]; [left|right]; cbn [fst snd] in *; succeeded; compared; cbn [after until] in *; nra.
Qed.

Definition middle (a b : extended) : bigQ :=
  if from_zero a || to_zero b then
    match a, b with
    | Some p, Some q => BigQ.red (times (ratio 1 2) (plus p q))
    | Some p, None => plus (plus p p) one
    | None, Some q => minus (plus q q) one
    | None, None => zero
    end
  else zero.

Definition regular_inside (a b : extended) : bool :=
  let has_shape a b := if shape prec f a b then true else false in
  if has_shape a b then true else has_shape a (Some zero) && has_shape (Some zero) b && regular_at prec f (Exact zero).

Lemma regular_inside_sound a b z : regular_inside a b = true -> Shapes.interior a b z -> regular f z.
Proof.
  unfold regular_inside; intros E [A B]. destruct (shape prec f a b) eqn:S; [now apply (shape_sound _ _ _ _ _ z S)|].
  succeeded. destruct (Rtotal_order z (real zero)) as [L|[->|L]]; [|eauto using regular_at_sound, has_exact|].
  - eapply (shape_sound prec f a (Some zero)); [eassumption|now split].
  - eapply (shape_sound prec f (Some zero) b); [eassumption|now split].
Qed.

Definition piece_within (k : nat) (goal : range) (a b : extended) : bool :=
  let inside := generator_ranges (a, b) in
  if contained (rough inside k) goal then true
  else match a, b with
       | Some p, Some q =>
         regular_at prec f (Exact p) && regular_at prec f (Exact q) && regular_inside a b
         && contained (refined 2 inside (generator_ranges (only p)) (generator_ranges (only q)) k) goal
       | _, _ => false
       end.

Lemma piece_within_sound k goal a b z :
  piece_within k goal a b = true -> in_range (a, b) z -> regular f z -> in_range goal (derivative f (S k) z).
Proof.
  unfold piece_within; cbv zeta; intros E Z R.
  destruct (contained _ _) eqn:I; [eauto using contained_sound, within_rough|]. succeeded.
  eapply contained_sound; [eassumption|]. apply within_refined, Z.
  intros x [[L| <-] [M| ->]]; eauto using regular_at_sound, has_exact. eapply regular_inside_sound; [eassumption|now split].
Qed.

(** Without this, a false goal would be halved to the full depth, and on a half-line out to astronomical numbers. *)
Definition misses (k : nat) (goal : range) (z : bigQ) : bool :=
  regular_at prec f (Exact z) && is_empty (meet goal (rough (generator_ranges (only z)) k)).

(** Whether derivative number [S k] stays within the goal, by bisection. *)
Fixpoint bisection (depth k : nat) (goal : range) (a b : extended) : bool :=
  if piece_within k goal a b then true
  else match depth with
       | S depth =>
         let m := middle a b in
         if misses k goal m then false else if bisection depth k goal a (Some m) then bisection depth k goal (Some m) b else false
       | O => false
       end.

Lemma bisection_sound k goal z depth : regular f z -> forall a b,
  bisection depth k goal a b = true -> in_range (a, b) z -> in_range goal (derivative f (S k) z).
Proof.
  intros R; induction depth as [|depth IH]; intros a b; cbn [bisection]; destruct (piece_within _ _ _ _) eqn:P;
    try easy; eauto using piece_within_sound.
  cbv zeta. destruct (misses _ _ _); [easy|]. destruct (bisection _ _ _ _ _) eqn:L; [|easy]. intros E [A B].
  destruct (Rle_dec z (real (middle a b))); [apply (IH _ _ L)|apply (IH _ _ E)]; split; simpl; easy || lra.
Qed.

Definition derivative_within := bisection (Pos.to_nat (digits prec)).

Theorem derivative_within_sound k goal a b z :
  derivative_within k goal a b = true -> in_range (a, b) z -> regular f z -> in_range goal (derivative f (S k) z).
Proof. intros; eapply bisection_sound; eassumption. Qed.
End Bounds.

Global Opaque derivative_within regular_inside.
