(** Reading a proof from a list of machine words, which Coq parses far faster than it does terms.

    Nothing here needs to be right: whatever it returns is then checked. packing.py writes this format. *)

From Coq Require Import Uint63.
From Exactopt Require Import Steps.
Local Open Scope uint63_scope.

(** A word holds seven bytes, lowest first. A byte holds seven bits of a token, and its top bit says that more follow. *)
Fixpoint read_bytes (count : nat) (word : int) (state : int * int * list int) : int * int * list int :=
  match count with
  | O => state
  | S count =>
    let '(token, shift, tokens) := state in
    let token := token lor ((word land 127) << shift) in
    read_bytes count (word >> 8)
      (if word land 128 =? 0 then (0, 0, token :: tokens) else (token, shift + 7, tokens))
  end.

Definition tokens_of (chunks : list (list int)) : list int :=
  rev' (snd (fold_left (fun state words => fold_left (fun state word => read_bytes 7 word state) words state)
               chunks (0, 0, []))).

Definition reader (A : Type) : Type := list int -> A * list int.
Definition give {A} (x : A) : reader A := fun rest => (x, rest).
Definition bind {A B} (first : reader A) (next : A -> reader B) : reader B :=
  fun tokens => let (x, rest) := first tokens in next x rest.
Local Notation "x <- first ;; next" := (bind first (fun x => next))
  (at level 61, first at next level, right associativity).
Local Notation "f <*> x" := (g <- f ;; y <- x ;; give (g y)) (at level 50, left associativity).
Local Notation "f <$> x" := (y <- x ;; give (f y)) (at level 50, left associativity).

Definition token : reader int := fun tokens => match tokens with t :: rest => (t, rest) | [] => (0, []) end.

Fixpoint positive_of (digits : nat) (n : int) : positive :=
  match digits with
  | O => xH
  | S digits => if n <=? 1 then xH else (if n land 1 =? 0 then xO else xI) (positive_of digits (n >> 1))
  end.
Definition N_of (n : int) : N := if n =? 0 then N0 else Npos (positive_of 63 n).

Definition natural : reader N := N_of <$> token.
Definition index : reader positive := positive_of 63 <$> token.
Definition flag : reader bool := Uint63.eqb 1 <$> token.

Definition one_of {A} (first : A) (others : list A) : reader A :=
  (fun n => nth (N.to_nat n) (first :: others) first) <$> natural.

Definition repeated {A} (item : reader A) (count : N) : reader (list A) :=
  fun tokens =>
    let (items, rest) := N.iter count (fun '(items, rest) => let (x, rest) := item rest in (x :: items, rest)) ([], tokens) in
    (rev' items, rest).
Definition many {A} (item : reader A) : reader (list A) := count <- natural ;; repeated item count.

(** Limbs of 56 bits, highest first. *)
Definition limb_base := Eval vm_compute in BigN.N0 (1 << 56).
Definition magnitude (count : int) : reader bigN :=
  if count =? 1 then BigN.N0 <$> token
  else (fun limbs => fold_left (fun n limb => BigN.add (BigN.mul n limb_base) (BigN.N0 limb)) limbs BigN.zero)
         <$> repeated token (N_of count).

(** The head has the sign in its lowest bit, then the kind of denominator (1, a power of two, any) in two bits, and then
    the number of limbs of the numerator. *)
Definition rational : reader bigQ :=
  head <- token ;;
  size <- magnitude (head >> 3) ;;
  let n := if head land 1 =? 0 then BigZ.Pos size else BigZ.Neg size in
  let kind := (head >> 1) land 3 in
  if kind =? 0 then give (BigQ.Qz n)
  else if kind =? 1 then
    (fun k => BigQ.Qq n (if k <? 63 then BigN.N0 (1 << k) else BigN.shiftl BigN.one (BigN.N0 k))) <$> token
  else count <- token ;; BigQ.Qq n <$> magnitude count.

Definition polynomial : reader poly := many (pair <$> many index <*> rational).
Definition endpoint : reader extended := finite <- flag ;; if finite then Some <$> rational else give None.

Definition read_argument : reader argument :=
  tag <- natural ;;
  match tag with
  | 0 => give Nowhere
  | 1 => give Extreme
  | 2 => give Enclosure
  | 3 => Monotone <$> flag
  | 4 => Tangent <$> rational
  | _ => give Chord
  end%N.

Fixpoint read_witness (depth : nat) (tokens : list int) {struct depth} : witness * list int :=
  match depth with
  | O => (Nothing, tokens)
  | S depth =>
    let inner := read_witness depth in
    (tag <- natural ;;
     match tag with
     | 0 => Fact <$> index
     | 1 => give Nothing
     | 2 => give Unit
     | 3 => Square <$> polynomial
     | 4 => Powered <$> polynomial <*> natural
     | 5 => Scale <$> rational <*> inner
     | 6 => Multiple <$> polynomial <*> inner
     | 7 => Weaken <$> flag <*> polynomial <*> inner
     | 8 => Total <$> inner
     | 9 => Domain <$> inner
     | 10 => Raise <$> inner
     | 11 => Line <$> index <*> rational <*> rational <*> rational <*> endpoint
               <*> many (pair <$> read_argument <*> rational) <*> read_argument <*> endpoint <*> inner
     | 12 => Sum <$> inner <*> inner
     | 13 => Product <$> inner <*> inner
     | 14 => Squeeze <$> inner <*> inner
     | 15 => Round <$> inner <*> inner
     | 16 => Ramp <$> rational <*> inner <*> inner
     | 17 => Inside <$> inner <*> inner
     | 18 => Rename <$> inner <*> inner
     | 19 => Congruence <$> inner <*> inner
     | 20 => HalfTurns <$> polynomial <*> inner <*> inner
     | 30 => ArcDomain <$> flag <*> inner
     | 21 => Majorised <$> inner
     | 22 => Defining <$> inner
     | 23 => Indicated <$> one_of IsWhole [AtLeastZero; AtMostOne; OnlyIf; Whenever] <*> inner
     | 24 => Within <$> index <*> endpoint <*> endpoint <*> inner
     | 25 => Suppose <$> index <*> polynomial <*> inner
     | 26 => Absurd <$> index <*> one_of IsPositive [IsNonnegative; IsZero] <*> polynomial <*> inner
     | 27 => one_of Discharge [Either; Apart; SameClamp] <*> inner <*> inner
     | _ => give Nothing
     end%N) tokens
  end.

Definition deepest_witness : nat := Pos.to_nat 10000.

Definition count : reader nat := N.to_nat <$> natural.

Definition read_smallness : reader Interpolation.smallness :=
  tag <- natural ;;
  match tag with
  | 0 => Interpolation.OneSign <$> flag
  | 1 => Interpolation.AtMost <$> rational
  | _ => give Interpolation.ByCosines
  end%N.

Definition read_instruction : reader TaylorModels.instruction :=
  tag <- natural ;;
  match tag with
  | 0 => give TaylorModels.Equation
  | 1 => give (TaylorModels.Atom None)
  | 2 => how <- TaylorModels.Build_interpolation <$> count <*> rational <*> rational <*> read_smallness ;;
         give (TaylorModels.Atom (Some how))
  | _ => give TaylorModels.Maximum
  end%N.

Fixpoint read_pieces (depth : nat) (tokens : list int) {struct depth} : Corners.pieces * list int :=
  match depth with
  | O => (Corners.Corner [], tokens)
  | S depth =>
    (halved <- flag ;;
     if halved then Corners.Halves <$> count <*> read_pieces depth <*> read_pieces depth else Corners.Corner <$> many flag) tokens
  end.

Definition read_plan : reader TaylorModels.plan :=
  TaylorModels.Build_plan <$> count <*> index <*> index <*> many (many rational) <*> many index
    <*> many ((fun j how w => (j, how, w)) <$> index <*> read_instruction <*> read_witness deepest_witness)
    <*> many polynomial <*> read_pieces deepest_witness.

Fixpoint read_construction (depth : nat) (tokens : list int) {struct depth} : Curvatures.construction * list int :=
  match depth with
  | O => (Curvatures.Unity false, tokens)
  | S depth =>
    let inner := read_construction depth in
    let why := read_witness deepest_witness in
    (tag <- natural ;;
     match tag with
     | 0 => Curvatures.Interpolant <$> many rational
     | 1 => Curvatures.Unity <$> flag
     | 2 => Curvatures.Weighted <$> polynomial <*> why <*> inner
     | 3 => Curvatures.Rewritten <$> why <*> inner
     | 4 => Curvatures.Composed <$> why <*> flag <*> endpoint <*> endpoint <*> inner
     | 5 => Curvatures.Applied <$> why <*> inner
     | 6 => Curvatures.OfDegreeOne <$> inner
     | 7 => Curvatures.AsConcave <$> inner
     | 8 => Curvatures.Levelled <$> rational <*> inner
     | 9 => Curvatures.Added <$> inner <*> inner
     | 10 => Curvatures.Multiplied <$> inner <*> inner
     | _ => Curvatures.Greater <$> why <*> inner <*> inner
     end%N) tokens
  end.

Definition read_hull_argument : reader Hulls.hull_argument :=
  let why := read_witness deepest_witness in
  Hulls.HullArgument <$> index <*> many why <*> many (pair <$> many rational <*> why)
    <*> many why <*> flag <*> read_construction deepest_witness.

Definition integer : reader Z := floor <$> rational.
Definition read_range : reader range := pair <$> endpoint <*> endpoint.

Definition read_function : reader function :=
  tag <- count ;;
  match tag with
  | 0 => Power <$> integer
  | 1 => Root <$> integer <*> (Z.to_pos <$> integer)
  | 2 => Sine <$> flag <*> integer
  | S (S (S k)) => give (nth k [Exp; Ln; Log10; Log2; Abs; Tan; Asin; Acos; Atan; Sinh; Cosh; Tanh; Erf] Pi)
  end%nat.

Definition read_law : reader Laws.law_name := (fun k => nth k Laws.law_names Laws.Same) <$> count.

Definition read_journey : reader MeanValues.journey :=
  let why := read_witness deepest_witness in
  let mover :=
    MeanValues.Build_mover <$> index <*> read_function <*> polynomial <*> polynomial <*> why <*> polynomial <*> why <*> why
      <*> polynomial <*> many why in
  MeanValues.Build_journey <$> index <*> polynomial <*> polynomial <*> rational <*> why <*> many mover <*> polynomial.

Definition read_extension : reader Extensions.extension :=
  let why := read_witness deepest_witness in
  tag <- natural ;;
  match tag with
  | 0 => Extensions.NewAtom <$> index <*> index <*> read_function <*> polynomial <*> why
  | 1 => Extensions.AtomAgain <$> index <*> index <*> why <*> polynomial
  | 2 => Extensions.TaylorSeries <$> index <*> index <*> index <*> rational <*> many read_range <*> read_range <*> why
  | 3 => Extensions.MeanValue <$> index <*> read_journey
  | _ => Extensions.Law <$> index <*> read_law <*> many why
  end%N.

Definition read_step : reader step :=
  let why := read_witness deepest_witness in
  tag <- natural ;;
  match tag with
  | 0 => Close <$> why
  | 1 => Derive <$> index <*> why
  | 2 => Tighten <$> why <*> many ((fun j upper q => (j, upper, q)) <$> index <*> flag <*> rational)
  | 3 => Split <$> index <*> flag <*> rational
  | 4 => Branch <$> index <*> polynomial
  | 30 => TaylorModel <$> why <*> read_plan
  | 31 => Extend <$> read_extension
  | 50 => Refute <$> index <*> polynomial
  | 51 => OnHull <$> index <*> read_hull_argument
  | 52 => WhereLeast <$> many (pair <$> polynomial <*> many (pair <$> index <*> index))
  | 53 => SplitOff <$> index <*> index <*> flag <*> rational
  | 54 => OnFaces <$> index <*> many (pair <$> index <*> many (pair <$> index <*> rational))
  | _ => give (Close Nothing)
  end%N.

Definition decoded {A} (whole : reader A) (chunks : list (list int)) : A := fst (whole (tokens_of chunks)).

(** The proofs of Refutations.v, Parts.v, Roots.v and Rays.v. *)
Definition refutation := decoded (pair <$> many (pair <$> flag <*> polynomial) <*> many read_step).
Definition trunk :=
  decoded (pair <$> many (pair <$> flag <*> polynomial) <*> many (kept <- flag ;; if kept then Some <$> read_step else give None)).
Definition part := decoded (many read_step).
Definition root :=
  decoded ((fun r equations unknowns => (r, equations, unknowns)) <$> rational <*> many index <*> many (pair <$> index <*> polynomial)).
Definition ray := decoded (many (pair <$> index <*> (pair <$> rational <*> rational))).
