(** Models as data, and what they mean. *)

From Exactopt Require Export Facts.

(** [Inv] and [Raised] are for terms without columns. *)
Inductive term :=
| Col (j : positive) | Int (n : Z) | Ratio (n d : Z)
| Opp (a : term) | Add (a b : term) | Sub (a b : term) | Mul (a b : term) | Inv (a : term) | Raised (a : term) (n : nat).

(** The operations as a statement writes them. The numbers are exponents. *)
Inductive operation :=
| Inverse | Pow (n : nat) | InversePow (n : nat) | Sqrt | PositiveRoot (n d : positive) | NegativeRoot (n d : positive)
| Sin | Cos | Tangens | HyperbolicTangens | Plain (f : function).

Inductive relation := AtMost | Below | AtLeast | Above | Equals.
Inductive formula :=
| Truth | Falsity | Relation (r : relation) (a b : term) | Defined (o : operation) (a : term)
| Part (j : positive) (* the formula of a [Decided] column *)
| Not (f : formula) | And (f g : formula) | Or (f g : formula) | Implies (f g : formula).

(** Columns are numbered from 1, and each rests on earlier ones. *)
Inductive column :=
| RealVariable | IntegerVariable | Named (a : term) | Apply (o : operation) (a : term) | Max (a b : term) | Min (a b : term)
| Decided (f : formula) (* 1 where the formula holds, and otherwise 0 *)
| Guard (o : operation) (a : term) (* a name for an argument, which Refutations.v moves into the domain *).

Fixpoint term_value (v : point) (t : term) : R :=
  match t with
  | Col j => v j
  | Int n => IZR n
  | Ratio n d => IZR n / IZR d
  | Opp a => - term_value v a
  | Add a b => term_value v a + term_value v b
  | Sub a b => term_value v a - term_value v b
  | Mul a b => term_value v a * term_value v b
  | Inv a => / term_value (fun _ => 0) a
  | Raised a n => term_value (fun _ => 0) a ^ n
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
  | HyperbolicTangens => tanh z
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
  | HyperbolicTangens => Tanh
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
  | Part j => 0 < v j
  | Not f => ~ satisfies v f
  | And f g => satisfies v f /\ satisfies v g
  | Or f g => satisfies v f \/ satisfies v g
  | Implies f g => satisfies v f -> satisfies v g
  end.

(** The value of a column, given those before it. A variable takes [x]. *)
Definition column_value (x : R) (v : point) (c : column) : R :=
  match c with
  | RealVariable => x
  | IntegerVariable => IZR (Int_part x)
  | Named a | Guard _ a => term_value v a
  | Apply o a => operate o (term_value v a)
  | Max a b => Rmax (term_value v a) (term_value v b)
  | Min a b => Rmin (term_value v a) (term_value v b)
  | Decided f => indicator (satisfies v f)
  end.

Fixpoint each (P : positive -> column -> Prop) (n : positive) (columns : list column) : Prop :=
  match columns with [] => True | c :: columns => P n c /\ each P (Pos.succ n) columns end.

(** [v] has the values of the columns where the variables are [x]. *)
Definition evaluates (columns : list column) (x v : point) : Prop := each (fun j c => v j = column_value (x j) v c) 1 columns.

Definition holds_at (columns : list column) (x : point) (f : formula) : Prop :=
  forall v, evaluates columns x v -> satisfies v f.

(** * Terms as polynomials *)

Fixpoint rational_of (t : term) : bigQ :=
  match t with
  | Col _ => zero
  | Int n => of_Z n
  | Ratio n d => ratio n d
  | Opp a => opp (rational_of a)
  | Add a b => plus (rational_of a) (rational_of b)
  | Sub a b => minus (rational_of a) (rational_of b)
  | Mul a b => times (rational_of a) (rational_of b)
  | Inv a => BigQ.inv (rational_of a)
  | Raised a n => power (rational_of a) (Z.of_nat n)
  end.

Lemma real_rational_of t : real (rational_of t) = term_value (fun _ => 0) t.
Proof. induction t; cbn [rational_of term_value]; autorewrite with real; rewrite <- ?pow_powerRZ; congruence. Qed.

Fixpoint poly_of (t : term) : poly :=
  match t with
  | Col j => variable j
  | Opp a => neg (poly_of a)
  | Add a b => add (poly_of a) (poly_of b)
  | Sub a b => sub (poly_of a) (poly_of b)
  | Mul a b => mul (poly_of a) (poly_of b)
  | _ => constant (rational_of t)
  end.

Lemma eval_poly_of v t : eval v (poly_of t) = term_value v t.
Proof.
  induction t; cbn [poly_of]; rewrite ?eval_constant, ?real_rational_of; autorewrite with real; cbn [term_value]; congruence.
Qed.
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

Lemma whole_part_of_whole k : Int_part (IZR k) = k.
Proof. unfold Int_part. rewrite <- (tech_up (IZR k) (k + 1)); [lia|rewrite plus_IZR; lra..]. Qed.

Lemma indicator_positive P : 0 < indicator P <-> P.
Proof. destruct (indicator_cases P) as [[? ->]|[? ->]]; split; intros; easy || lra. Qed.

Lemma indicator_iff P Q : (P <-> Q) -> indicator P = indicator Q.
Proof. destruct (indicator_cases P) as [[? ->]|[? ->]], (indicator_cases Q) as [[? ->]|[? ->]]; tauto. Qed.

(** * Columns in order *)

Fixpoint term_before (n : positive) (t : term) : bool :=
  match t with
  | Col j => Pos.ltb j n
  | Opp a => term_before n a
  | Add a b | Sub a b | Mul a b => term_before n a && term_before n b
  | _ => true
  end.

Fixpoint formula_before (n : positive) (f : formula) : bool :=
  match f with
  | Truth | Falsity => true
  | Relation _ a b => term_before n a && term_before n b
  | Defined _ a => term_before n a
  | Part j => Pos.ltb j n
  | Not f => formula_before n f
  | And f g | Or f g | Implies f g => formula_before n f && formula_before n g
  end.

Definition rests_before (n : positive) (c : column) : bool :=
  match c with
  | RealVariable | IntegerVariable => true
  | Named a | Apply _ a | Guard _ a => term_before n a
  | Max a b | Min a b => term_before n a && term_before n b
  | Decided f => formula_before n f
  end.

Fixpoint ordered (n : positive) (columns : list column) : bool :=
  match columns with [] => true | c :: columns => rests_before n c && ordered (Pos.succ n) columns end.

Section Agreement.
Variables (n : positive) (v w : point).
Hypothesis A : agree n v w.

Lemma term_agree t : term_before n t = true -> term_value w t = term_value v t.
Proof. induction t; simpl; intros B; succeeded; rewrite ?IHt, ?IHt1, ?IHt2; auto. now apply A, Pos.ltb_lt. Qed.

Lemma formula_agree f : formula_before n f = true -> satisfies w f <-> satisfies v f.
Proof.
  induction f; simpl; intros B; succeeded; rewrite ?term_agree by easy; try tauto. rewrite A; [easy|now apply Pos.ltb_lt].
Qed.

Lemma column_agree x c : rests_before n c = true -> column_value x w c = column_value x v c.
Proof. destruct c; simpl; intros B; succeeded; rewrite ?term_agree by easy; auto using indicator_iff, formula_agree. Qed.
End Agreement.

(** Any rule that gives each column a value from those before it gives them all one. *)
Section Construction.
Variable rule : positive -> point -> column -> R.
Hypothesis causal : forall n v w c, agree n v w -> rests_before n c = true -> rule n w c = rule n v c.

Fixpoint constructed (n : positive) (columns : list column) (v : point) : point :=
  match columns with
  | [] => v
  | c :: columns => constructed (Pos.succ n) columns (fun j => if Pos.eqb j n then rule n v c else v j)
  end.

Lemma constructed_sound columns : forall n v, ordered n columns = true ->
  let w := constructed n columns v in agree n v w /\ each (fun j c => w j = rule j w c) n columns.
Proof.
  induction columns as [|c columns IH]; [easy|]. intros n v O w. apply andb_prop in O as [B O].
  destruct (IH _ (fun j => if Pos.eqb j n then rule n v c else v j) O) as [A E]. change (constructed _ _ _) with w in A, E.
  assert (A' : agree n v w) by (intros j J; rewrite A by lia; destruct (Pos.eqb_spec j n); [lia|easy]).
  repeat split; try easy. rewrite A, Pos.eqb_refl by lia. symmetry; now apply causal.
Qed.
End Construction.

Definition evaluation (columns : list column) (x : point) : point := constructed (fun j => column_value (x j)) 1 columns x.

Lemma evaluation_sound columns x : ordered 1 columns = true -> evaluates columns x (evaluation columns x).
Proof. apply (constructed_sound (fun j => column_value (x j))). intros; eapply column_agree; eassumption. Qed.
