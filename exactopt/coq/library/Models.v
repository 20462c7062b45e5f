(** Models as data, and the theorem that turns a refutation into a statement about one.

    [claim] computes to the very proposition that Statement.v spells out. That is how Coq checks the link. *)

From Exactopt Require Export Steps.

Inductive term :=
| Col (j : positive) | Int (n : Z) | Ratio (n d : Z)
| Opp (a : term) | Add (a b : term) | Sub (a b : term) | Mul (a b : term).

(** The operations as a statement writes them. The numbers are exponents. *)
Inductive operation :=
| Inverse | Pow (n : nat) | InversePow (n : nat) | Sqrt | PositiveRoot (n d : positive) | NegativeRoot (n d : positive)
| Sin | Cos | Tangens | Plain (f : function).

(** Columns are numbered from 1, and each rests on earlier ones. *)
Inductive column :=
| RealVariable | IntegerVariable | Named (a : term) | Apply (o : operation) (a : term) | Max (a b : term) | Min (a b : term).

Inductive relation := AtMost | Below | AtLeast | Above | Equals.
Inductive formula :=
| Truth | Falsity | Relation (r : relation) (a b : term) | Defined (o : operation) (a : term) | And (f g : formula).

Fixpoint term_value (v : point) (t : term) : R :=
  match t with
  | Col j => v j
  | Int n => IZR n
  | Ratio n d => IZR n / IZR d
  | Opp a => - term_value v a
  | Add a b => term_value v a + term_value v b
  | Sub a b => term_value v a - term_value v b
  | Mul a b => term_value v a * term_value v b
  end.

Definition operate (o : operation) (z : R) : R :=
  match o with
  | Inverse => / z
  | Pow n => z ^ n
  | InversePow n => / z ^ n
  | Sqrt => sqrt z
  | PositiveRoot n d => if Rlt_dec 0 z then Rpower z (IZR (Zpos n) / IZR (Zpos d)) else 0
  | NegativeRoot n d => Rpower z (IZR (Zneg n) / IZR (Zpos d))
  | Sin => sin z
  | Cos => cos z
  | Tangens => tan z
  | Plain f => value f z
  end.

Definition function_of (o : operation) : function :=
  match o with
  | Inverse => Power (-1)
  | Pow n => Power (Z.of_nat n)
  | InversePow n => Power (- Z.of_nat n)
  | Sqrt => Root 1 2
  | PositiveRoot n d => Root (Zpos n) d
  | NegativeRoot n d => Root (Zneg n) d
  | Sin => Sine false 0
  | Cos => Sine false 1
  | Tangens => Tan
  | Plain f => f
  end.

Definition related (r : relation) : R -> R -> Prop :=
  match r with AtMost => Rle | Below => Rlt | AtLeast => Rge | Above => Rgt | Equals => eq end.

Fixpoint satisfies (v : point) (f : formula) : Prop :=
  match f with
  | Truth => True
  | Falsity => False
  | Relation r a b => related r (term_value v a) (term_value v b)
  | Defined o a => domain (function_of o) (term_value v a)
  | And f g => satisfies v f /\ satisfies v g
  end.

Definition values := PositiveMap.t R.
Definition get (m : values) : point := fun j => match PositiveMap.find j m with Some x => x | None => 0 end.

(** Binds the variables and computes the other columns, from number [n] on. *)
Fixpoint for_all (columns : list column) (n : positive) (m : values) (P : point -> Prop) : Prop :=
  match columns with
  | [] => P (get m)
  | c :: columns =>
    let next x := for_all columns (Pos.succ n) (PositiveMap.add n x m) P in
    match c with
    | RealVariable => forall x : R, next x
    | IntegerVariable => forall k : Z, next (IZR k)
    | Named a => next (term_value (get m) a)
    | Apply o a => next (operate o (term_value (get m) a))
    | Max a b => next (Rmax (term_value (get m) a) (term_value (get m) b))
    | Min a b => next (Rmin (term_value (get m) a) (term_value (get m) b))
    end
  end.

Definition claim (columns : list column) (hypothesis goal : formula) : Prop :=
  for_all columns 1 (PositiveMap.empty R) (fun v => satisfies v hypothesis -> satisfies v goal).

(** * From a model to facts *)

Fixpoint poly_of (t : term) : poly :=
  match t with
  | Col j => variable j
  | Int n => constant (of_Z n)
  | Ratio n d => constant (ratio n d)
  | Opp a => neg (poly_of a)
  | Add a b => add (poly_of a) (poly_of b)
  | Sub a b => sub (poly_of a) (poly_of b)
  | Mul a b => mul (poly_of a) (poly_of b)
  end.

Lemma eval_poly_of v t : eval v (poly_of t) = term_value v t.
Proof. induction t; cbn [poly_of term_value]; autorewrite with real; congruence. Qed.
#[export] Hint Rewrite eval_poly_of : real.

Lemma operate_value o z : domain (function_of o) z -> operate o z = value (function_of o) z.
Proof.
  destruct o; cbn [operate function_of value domain]; intros D; rewrite ?sin_turns, ?cos_turns; try reflexivity.
  - simpl; now rewrite Rmult_1_r.
  - apply pow_powerRZ.
  - now rewrite powerRZ_neg', pow_powerRZ.
  - simpl in D. unfold root, exponent. destruct (Rlt_dec 0 z).
    + rewrite <- Rpower_sqrt by easy; f_equal; lra.
    + replace z with 0 by lra; apply sqrt_0.
  - unfold root; now destruct (Rlt_dec 0 z).
Qed.

(** That [x] is the value of a column. *)
Definition column_is (v : point) (c : column) (x : R) : Prop :=
  match c with
  | RealVariable => True
  | IntegerVariable => exists k, x = IZR k
  | Named a => x = term_value v a
  | Apply o a => x = operate o (term_value v a)
  | Max a b => x = Rmax (term_value v a) (term_value v b)
  | Min a b => x = Rmin (term_value v a) (term_value v b)
  end.

Fixpoint columns_hold (v : point) (n : positive) (columns : list column) : Prop :=
  match columns with [] => True | c :: columns => column_is v c (v n) /\ columns_hold v (Pos.succ n) columns end.

Definition rests_before (n : positive) (c : column) : bool :=
  match c with
  | RealVariable | IntegerVariable => true
  | Named a | Apply _ a => before n (poly_of a)
  | Max a b | Min a b => before n (poly_of a) && before n (poly_of b)
  end.

Fixpoint ordered (n : positive) (columns : list column) : bool :=
  match columns with [] => true | c :: columns => rests_before n c && ordered (Pos.succ n) columns end.

Lemma column_agree n v w c x : agree n v w -> rests_before n c = true -> column_is v c x -> column_is w c x.
Proof.
  intros A; destruct c; simpl; intros B; succeeded; rewrite <- ?eval_poly_of, ?(eval_agree n v w); auto.
Qed.

Lemma for_all_intro (P : point -> Prop) columns : forall n m,
  ordered n columns = true -> (forall v, agree n (get m) v -> columns_hold v n columns -> P v) -> for_all columns n m P.
Proof.
  induction columns as [|c columns IH]; intros n m O H; [now apply H|]. apply andb_prop in O as [R O].
  assert (N : forall x, column_is (get m) c x -> for_all columns (Pos.succ n) (PositiveMap.add n x m) P).
  { intros x X. apply (IH _ _ O). intros v A C.
    assert (A' : agree n (get m) v).
    { intros j J. rewrite A by lia. unfold get; now rewrite PositiveMap.gso by lia. }
    apply (H v A'); split; [|easy]. rewrite A by lia. unfold get; rewrite PositiveMap.gss.
    now apply (column_agree n (get m)). }
  destruct c; cbn [for_all]; intros; apply N; simpl; eauto.
Qed.

(** A maximum m of a and b has 2m - a - b = |a - b|. *)
Definition column_fact (n : positive) (c : column) : fact :=
  let x := variable n in
  match c with
  | RealVariable => (Zero, [])
  | IntegerVariable => (Whole, x)
  | Named a => (Zero, sub x (poly_of a))
  | Apply o a => (MapsTo (function_of o) x, poly_of a)
  | Max a b => (Argument Abs (sub (add x x) (poly_of (Add a b))), poly_of (Sub a b))
  | Min a b => (Argument Abs (sub (poly_of (Add a b)) (add x x)), poly_of (Sub b a))
  end.

Fixpoint column_facts (n : positive) (columns : list column) : list fact :=
  match columns with [] => [] | c :: columns => column_fact n c :: column_facts (Pos.succ n) columns end.

Lemma column_facts_hold v columns : forall n, columns_hold v n columns -> Forall (holds v) (column_facts n columns).
Proof.
  induction columns as [|c columns IH]; intros n H; constructor; [|apply IH, H]. destruct H as [H _].
  destruct c; unfold holds; cbn [column_fact fst snd column_is] in *; autorewrite with real; try easy; rewrite H.
  - lra.
  - apply operate_value.
  - split; [easy|]. simpl; unfold Rmax, Rabs; destruct (Rle_dec _ _), (Rcase_abs _); lra.
  - split; [easy|]. simpl; unfold Rmin, Rabs; destruct (Rle_dec _ _), (Rcase_abs _); lra.
Qed.

Definition relation_fact (r : relation) (a b : term) : fact :=
  match r with
  | AtMost => (Nonnegative, poly_of (Sub b a))
  | Below => (Positive, poly_of (Sub b a))
  | AtLeast => (Nonnegative, poly_of (Sub a b))
  | Above => (Positive, poly_of (Sub a b))
  | Equals => (Zero, poly_of (Sub a b))
  end.

Lemma relation_fact_holds v r a b : holds v (relation_fact r a b) <-> satisfies v (Relation r a b).
Proof. destruct r; unfold holds; cbn [relation_fact fst snd]; rewrite eval_poly_of; simpl; lra. Qed.

Fixpoint formula_facts (f : formula) : list fact :=
  match f with
  | Truth | Falsity => []
  | Relation r a b => [relation_fact r a b]
  | Defined o a => [(InDomain (function_of o), poly_of a)]
  | And f g => formula_facts f ++ formula_facts g
  end.

Lemma formula_facts_hold v f : satisfies v f -> Forall (holds v) (formula_facts f).
Proof.
  induction f; cbn [formula_facts]; intros H; repeat constructor.
  - now apply relation_fact_holds.
  - unfold holds; cbn [fst snd]; now rewrite eval_poly_of.
  - apply Forall_app; destruct H; auto.
Qed.

(** What a counterexample satisfies. *)
Definition denial (goal : formula) : option formula :=
  match goal with
  | Falsity => Some Truth
  | Relation AtMost a b => Some (Relation Above a b)
  | Relation Below a b => Some (Relation AtLeast a b)
  | Relation AtLeast a b => Some (Relation Below a b)
  | Relation Above a b => Some (Relation AtMost a b)
  | _ => None
  end.

Lemma denial_sound v goal denied : denial goal = Some denied -> ~ satisfies v denied -> satisfies v goal.
Proof. unfold denial; intros E; succeeded; simpl in *; tauto || lra. Qed.

(** * Columns that only the proof needs *)

Fixpoint defining_facts (n : positive) (definitions : list poly) : option (list fact) :=
  match definitions with
  | [] => Some []
  | p :: definitions =>
    check before n p in let? others := defining_facts (Pos.succ n) definitions in
    Some ((Zero, sub (variable n) p) :: others)
  end.

Lemma definitions_extend definitions : forall n v new,
  defining_facts n definitions = Some new -> exists w, agree n v w /\ Forall (holds w) new.
Proof.
  induction definitions as [|p definitions IH]; simpl; intros n v new E; succeeded; [now exists v|].
  edestruct (IH (Pos.succ n) (fun j => if Pos.eqb j n then eval v p else v j)) as (w & A & F); [eassumption|].
  assert (A' : agree n v w) by (intros j J; rewrite A by lia; destruct (Pos.eqb_spec j n); [lia|easy]).
  exists w; split; [easy|]; constructor; [|easy]. unfold holds; cbn [fst snd]; autorewrite with real.
  rewrite A, Pos.eqb_refl, (eval_agree n v w) by (easy || lia); ring.
Qed.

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

(** * The theorem *)

Fixpoint numbered (k : positive) (known : list fact) (c : cell) : cell :=
  match known with [] => c | first :: known => numbered (Pos.succ k) known (with_fact (xO k) first c) end.

Lemma in_numbered v known : Forall (holds v) known -> forall k c, in_cell v c -> in_cell v (numbered k known c).
Proof. induction 1; simpl; auto using in_with_fact. Qed.

Definition whole_space : cell := {| bounds := PositiveMap.empty _; facts := PositiveMap.empty _ |}.

Lemma in_whole_space v : in_cell v whole_space.
Proof. split; [intros j upper q|intros k known]; simpl; now rewrite PositiveMap.gempty. Qed.

Definition proof : Type := list poly * list step.

(** The facts of the columns, the hypothesis, the denied goal and the definitions get the even numbers, in this order. *)
Definition root_cell (columns : list column) (hypothesis goal : formula) (definitions : list poly) : option cell :=
  let n := Pos.of_succ_nat (length columns) in
  let? denied := denial goal in
  let given := column_facts 1 columns ++ formula_facts (And hypothesis denied) in
  let? defined := defining_facts n definitions in
  check ordered 1 columns && forallb (fact_before n) given in Some (numbered 1 (given ++ defined) whole_space).

Definition proves (columns : list column) (hypothesis goal : formula) (p : proof) : bool :=
  match root_cell columns hypothesis goal (fst p) with Some c => refutes (snd p) [c] | None => false end.

Theorem proves_sound columns hypothesis goal p : proves columns hypothesis goal p = true -> claim columns hypothesis goal.
Proof.
  unfold proves, root_cell. destruct (denial goal) as [denied|] eqn:D; [|easy].
  destruct (defining_facts _ _) as [defined|] eqn:E; [|easy]. destruct (_ && _) eqn:C; [|easy].
  apply andb_prop in C as [O B]. intros R. apply (for_all_intro _ _ _ _ O). intros v _ V H.
  apply (denial_sound _ _ _ D); intros N. destruct (definitions_extend _ _ v _ E) as (w & A & W).
  apply (refutes_sound w _ _ R). left. apply in_numbered; [|apply in_whole_space]. apply Forall_app; split; [|easy].
  assert (G : Forall (holds v) (column_facts 1 columns ++ formula_facts (And hypothesis denied))).
  { apply Forall_app; split; [now apply column_facts_hold|now apply formula_facts_hold]. }
  rewrite forallb_forall in B; rewrite Forall_forall in *. intros known K. eapply fact_agree; eauto.
Qed.

(** In checking the link, Coq should run these definitions and never open those of the real functions. *)
Global Strategy expand [claim for_all get satisfies related term_value operate function_of domain value].
Global Strategy 100 [IZR Rinv Rle Rge Rgt pow sqrt Rmax Rmin Rabs exp ln sin cos tan atan sinh cosh PI].
