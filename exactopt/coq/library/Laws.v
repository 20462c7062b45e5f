(** Relations among functions, as in the table of docs/spec/atoms.md. *)

From Exactopt Require Export Facts.

(** A polynomial in the arguments and the values of a law's atoms, which are counted from 0. *)
Inductive template :=
| Arg (k : nat) | Val (k : nat) | Fixed (p : poly)
| Plus (a b : template) | Minus (a b : template) | Times (a b : template).

(** Each atom has its function, and the number of the first atom with the same argument. *)
Record law := { atoms : list (function * nat); premises : list (property * template); result : property * template }.

Inductive law_name :=
| Same | AbsOfPositive | AbsOfNegative | ExpPositive | ExpOfSum | ExpOfLog | LogOfExp | LogOfProduct | Log2ByLn | Log10ByLn
| PowerByExp | PowerOfProduct | SinhByExp | CoshByExp | TanhByExp | InHalfTurns | SinOfDifference | CosOfDifference
| TanBySines | TanOfAtan | AtanOfTan | AtanOfDifference | AtanOfReciprocal | AsinByAtan | AcosByAtan | PositiveArgument.

(** In the order in which the exporter numbers them. *)
Definition law_names :=
  [Same; AbsOfPositive; AbsOfNegative; ExpPositive; ExpOfSum; ExpOfLog; LogOfExp; LogOfProduct; Log2ByLn; Log10ByLn;
   PowerByExp; PowerOfProduct; SinhByExp; CoshByExp; TanhByExp; InHalfTurns; SinOfDifference; CosOfDifference;
   TanBySines; TanOfAtan; AtanOfTan; AtanOfDifference; AtanOfReciprocal; AsinByAtan; AcosByAtan; PositiveArgument].

Definition rational_exponent (f : function) : option bigQ :=
  match f with Power n => Some (of_Z n) | Root n d => Some (ratio n (Zpos d)) | _ => None end.
Definition is_power (f : function) : bool := match f with Power _ | Root _ _ | RealPower _ _ => true | _ => false end.
Definition needs_positive (f : function) : bool := undefined_at_zero f && match f with Power _ => false | _ => true end.

Section Table.
Local Infix "+" := Plus.
Local Infix "-" := Minus.
Local Infix "*" := Times.
Let number (n : Z) := Fixed (constant (of_Z n)).
Let equation atoms zeros result := Some (Build_law atoms (map (pair Zero) zeros) (Zero, result)).
Let sine := Sine false 0.
Let cosine := Sine false 1.
Let in_turn (fs : list function) := combine fs (seq 0 (length fs)).
Let of_one (fs : list function) := map (fun f => (f, O)) fs.
Let two_angles f := [(f, 0); (sine, 1); (cosine, 1); (sine, 3); (cosine, 3)]%nat.
Let half_angle := [Arg 1 - number 1 + Arg 0 * Arg 0; Arg 2 * (number 1 + Val 1) - Arg 0].
Let based f base := equation [(f, 0); (Ln, 0); (Ln, 2)]%nat [Arg 2 - number base] (Val 0 * Val 2 - Val 1).

(** [f] is the function of the first atom, and [r] its exponent if it is a power. *)
Definition law_of (name : law_name) (f : function) (r : option poly) : option law :=
  match name with
  | Same => equation (in_turn [f; f]) [Arg 0 - Arg 1] (Val 0 - Val 1)
  | AbsOfPositive => Some (Build_law (of_one [Abs]) [(Nonnegative, Arg 0)] (Zero, Val 0 - Arg 0))
  | AbsOfNegative => Some (Build_law (of_one [Abs]) [(Nonnegative, number 0 - Arg 0)] (Zero, Val 0 + Arg 0))
  | ExpPositive => Some (Build_law (of_one [Exp]) [] (Positive, Val 0))
  | ExpOfSum => equation (in_turn [Exp; Exp; Exp]) [Arg 0 - Arg 1 - Arg 2] (Val 0 - Val 1 * Val 2)
  | ExpOfLog => equation (in_turn [Exp; Ln]) [Arg 0 - Val 1] (Val 0 - Arg 1)
  | LogOfExp => equation (in_turn [Ln; Exp]) [Arg 0 - Val 1] (Val 0 - Arg 1)
  | LogOfProduct => equation (in_turn [Ln; Ln; Ln]) [Arg 0 - Arg 1 * Arg 2] (Val 0 - Val 1 - Val 2)
  | Log2ByLn => based Log2 2%Z
  | Log10ByLn => based Log10 10%Z
  | PowerByExp =>
    let? r := r in equation [(f, 0); (Ln, 0); (Exp, 2)]%nat [Arg 2 - Fixed r * Val 1] (Val 0 - Val 2)
  | PowerOfProduct => check is_power f in equation (in_turn [f; f; f]) [Arg 0 - Arg 1 * Arg 2] (Val 0 - Val 1 * Val 2)
  | SinhByExp => equation (of_one [Sinh; Exp]) [] (number 2 * Val 0 * Val 1 - Val 1 * Val 1 + number 1)
  | CoshByExp => equation (of_one [Cosh; Exp]) [] (number 2 * Val 0 * Val 1 - Val 1 * Val 1 - number 1)
  | TanhByExp => equation (of_one [Tanh; Exp]) [] (Val 0 * (Val 1 * Val 1 + number 1) - Val 1 * Val 1 + number 1)
  | InHalfTurns =>
    match f with
    | Sine _ k => equation (in_turn [Sine true k; Sine false k; Pi]) [Arg 1 - Val 2 * Arg 0] (Val 0 - Val 1)
    | _ => None
    end
  | SinOfDifference => equation (two_angles sine) [Arg 0 - Arg 1 + Arg 3] (Val 0 - Val 1 * Val 4 + Val 2 * Val 3)
  | CosOfDifference => equation (two_angles cosine) [Arg 0 - Arg 1 + Arg 3] (Val 0 - Val 2 * Val 4 - Val 1 * Val 3)
  | TanBySines => equation (of_one [Tan; sine; cosine]) [] (Val 0 * Val 2 - Val 1)
  | TanOfAtan => equation [(Atan, 0); (sine, 1); (cosine, 1)]%nat [Arg 1 - Val 0] (Arg 0 * Val 2 - Val 1)
  | AtanOfTan =>
    Some (Build_law [(Atan, 0); (sine, 1); (cosine, 1); (Pi, 3)]%nat
            [(Zero, Arg 0 * Val 2 - Val 1); (Positive, Val 3 - number 2 * Arg 1); (Positive, Val 3 + number 2 * Arg 1)]
            (Zero, Val 0 - Arg 1))
  | AtanOfDifference =>
    let below := number 1 + Arg 1 * Arg 2 in
    Some (Build_law (in_turn [Atan; Atan; Atan]) [(Zero, Arg 0 * below - Arg 1 + Arg 2); (Positive, below)]
            (Zero, Val 0 - Val 1 + Val 2))
  | AtanOfReciprocal =>
    Some (Build_law (in_turn [Atan; Atan; Pi]) [(Zero, Arg 0 * Arg 1 - number 1); (Positive, Arg 0)]
            (Zero, number 2 * Val 0 + number 2 * Val 1 - Val 2))
  | AsinByAtan => equation (in_turn [Asin; Root 1 2; Atan]) half_angle (Val 0 - number 2 * Val 2)
  | AcosByAtan => equation (in_turn [Acos; Root 1 2; Atan; Pi]) half_angle (number 2 * Val 0 + number 4 * Val 2 - Val 3)
  | PositiveArgument => check needs_positive f in Some (Build_law (of_one [f]) [] (Positive, Arg 0))
  end.
End Table.

(** * The identities that the libraries lack *)

Lemma root_half z : root (exponent 1 2) z = sqrt z.
Proof.
  unfold root, exponent. destruct (Rlt_dec 0 z); [rewrite <- Rpower_sqrt by easy; f_equal|rewrite sqrt_neg_0]; lra.
Qed.

Lemma power_of_product f y z : is_power f = true -> domain f y -> domain f z -> value f (y * z) = value f y * value f z.
Proof.
  assert (R : forall r, 0 <= y -> 0 <= z -> root r (y * z) = root r y * root r z).
  { intros; unfold root. destruct (Rlt_dec 0 y), (Rlt_dec 0 z), (Rlt_dec 0 (y * z)); try nra. now rewrite Rpower_mult_distr. }
  destruct f; try easy; simpl; intros _; [intros; apply powerRZ_mult|destruct (0 <? n)%Z|destruct positive_exponent];
    intros; apply R; lra.
Qed.

Lemma cos_atan_positive z : 0 < cos (atan z).
Proof. pose proof (atan_bound z); apply cos_gt_0; lra. Qed.

Lemma sin_of_atan z : sin (atan z) = z * cos (atan z).
Proof. pose proof (cos_atan_positive z). rewrite <- (tan_atan z) at 2. unfold tan; field; lra. Qed.

Lemma atan_of_tan z angle : - PI < 2 * angle < PI -> z * cos angle = sin angle -> atan z = angle.
Proof.
  intros B E. assert (0 < cos angle) by (apply cos_gt_0; lra).
  replace z with (tan angle); [apply atan_tan; lra|]. unfold tan; rewrite <- E; field; lra.
Qed.

Lemma atan_of_difference x y z : x * (1 + y * z) = y - z -> 0 < 1 + y * z -> atan x = atan y - atan z.
Proof.
  intros E P. pose proof (atan_bound y); pose proof (atan_bound z).
  pose proof (Rmult_lt_0_compat _ _ (cos_atan_positive y) (cos_atan_positive z)).
  assert (C : cos (atan y - atan z) = cos (atan y) * cos (atan z) * (1 + y * z)) by (rewrite cos_minus, !sin_of_atan; ring).
  assert (0 < cos (atan y - atan z)) by (rewrite C; now apply Rmult_lt_0_compat).
  apply atan_of_tan; [split; apply Rnot_le_lt; intros L|].
  - pose proof (cos_le_0 (- (atan y - atan z))) as N. rewrite cos_neg in N; lra.
  - pose proof (cos_le_0 (atan y - atan z)); lra.
  - rewrite C, sin_minus, !sin_of_atan. apply (f_equal (Rmult (cos (atan y) * cos (atan z)))) in E; lra.
Qed.

Lemma asin_of_half_angle z y x : -1 <= z <= 1 -> y = 1 - z * z -> x * (1 + root (exponent 1 2) y) = z -> asin z = 2 * atan x.
Proof.
  intros B -> E. pose proof (sqrt_pos (1 - z * z)). rewrite asin_by_atan by easy. do 2 f_equal.
  rewrite root_half in E. rewrite <- E at 1; field; lra.
Qed.

(** * Each law is true *)

Definition has_sign (k : property) (x : R) : Prop :=
  match k with Nonnegative => 0 <= x | Positive => 0 < x | Zero => x = 0 | _ => False end.

Section Truth.
Variables (v : point) (arg val : nat -> R).

Fixpoint template_value (t : template) : R :=
  match t with
  | Arg k => arg k
  | Val k => val k
  | Fixed p => eval v p
  | Plus a b => template_value a + template_value b
  | Minus a b => template_value a - template_value b
  | Times a b => template_value a * template_value b
  end.

Fixpoint are_atoms (k : nat) (l : list (function * nat)) : Prop :=
  match l with [] => True | (f, i) :: l => (domain f (arg i) /\ val k = value f (arg i)) /\ are_atoms (S k) l end.
Definition is_met (claim : property * template) : Prop := has_sign (fst claim) (template_value (snd claim)).

Theorem law_true name f r l :
  law_of name f r = Some l -> (forall p z, r = Some p -> 0 < z -> value f z = exp (eval v p * ln z)) ->
  are_atoms O (atoms l) -> fold_right (fun claim => and (is_met claim)) True (premises l) -> is_met (result l).
Proof.
  pose proof (exp_pos (arg O)); pose proof ln_2_positive; pose proof ln_10_positive; pose proof PI_neq0.
  destruct name; cbn [law_of]; intros E Power; succeeded; unfold is_met in *; cbn -[turns] in *;
    repeat match goal with H : _ /\ _ |- _ => destruct H end;
    repeat match goal with H : val _ = _ |- _ => rewrite H in *; clear H end;
    rewrite ?sin_turns, ?cos_turns, ?eval_constant, ?real_of_Z in *.
  - replace (arg 0) with (arg 1) by lra; ring.
  - rewrite Rabs_pos_eq; lra.
  - rewrite Rabs_left1; lra.
  - easy.
  - replace (arg 0) with (arg 1 + arg 2) by lra. rewrite exp_plus; ring.
  - replace (arg 0) with (ln (arg 1)) by lra. rewrite exp_ln; lra.
  - replace (arg 0) with (exp (arg 1)) by lra. rewrite ln_exp; ring.
  - replace (arg 0) with (arg 1 * arg 2) by lra. rewrite ln_mult; lra.
  - replace (arg 2) with 2 by lra. field; lra.
  - replace (arg 2) with 10 by lra. field; lra.
  - rewrite (Power _ _ eq_refl) by easy. apply Rminus_diag_eq; f_equal; lra.
  - replace (arg 0) with (arg 1 * arg 2) by lra. rewrite power_of_product by easy; ring.
  - unfold sinh; rewrite exp_Ropp; field; lra.
  - unfold cosh; rewrite exp_Ropp; field; lra.
  - unfold sinh, cosh; rewrite exp_Ropp; field; nra.
  - replace (arg 1) with (PI * arg 0) by lra. apply Rminus_diag_eq; unfold turns; f_equal; now field.
  - replace (arg 0) with (arg 1 - arg 3) by lra. rewrite sin_minus; ring.
  - replace (arg 0) with (arg 1 - arg 3) by lra. rewrite cos_minus; ring.
  - now field.
  - replace (arg 1) with (atan (arg 0)) by lra. rewrite sin_of_atan; ring.
  - apply Rminus_diag_eq, atan_of_tan; lra.
  - rewrite (atan_of_difference (arg 0) (arg 1) (arg 2)); lra.
  - replace (arg 1) with (/ arg 0) by (field_simplify_eq; lra). rewrite atan_inv; lra.
  - rewrite (asin_of_half_angle (arg 0) (arg 1) (arg 2)); lra.
  - rewrite acos_by_asin, (asin_of_half_angle (arg 0) (arg 1) (arg 2)); lra.
  - unfold needs_positive in *; destruct f; simpl in *; try destruct (_ <? _)%Z || destruct positive_exponent; easy.
Qed.
End Truth.

(** * Applying a law *)

Definition atom_of (known : fact) : option (function * poly * poly) :=
  match known with (Argument f t, u) => Some (f, t, u) | _ => None end.

(** Whether a fact says that this very polynomial has this sign, or a stronger one. *)
Definition says (known : fact) (k : property) (p : poly) : bool :=
  match k, fst known with
  | Nonnegative, (Nonnegative | Positive | Zero) | Positive, Positive | Zero, Zero => same (snd known) p
  | _, _ => false
  end.

Lemma says_sound v known k p : holds v known -> says known k p = true -> has_sign k (eval v p).
Proof. destruct known as [l q]; unfold says; cbn [fst snd]; intros; meaning_at v; simpl; lra. Qed.

Lemma has_sign_holds v k p : has_sign k (eval v p) -> holds v (k, p).
Proof. now destruct k. Qed.

(** * An exponent as a polynomial in the atoms that it is made of *)

Definition value_among (given : list fact) (f : function) (u : poly) : option poly :=
  let fits known := match atom_of known with Some (g, _, p) => same_function g f && same p u | None => false end in
  let? known := find fits given in let? (_, t, _) := atom_of known in Some t.

Lemma value_among_sound v given f u t :
  Forall (holds v) given -> value_among given f u = Some t -> domain f (eval v u) /\ eval v t = value f (eval v u).
Proof.
  unfold value_among; intros G. destruct (find _ _) as [known|] eqn:E; [|easy]. apply find_some in E as [I E].
  apply (proj1 (Forall_forall _ _) G) in I. destruct known as [[] p]; try easy. cbn [atom_of] in *.
  intros; clear G; meaning_at v. split; congruence.
Qed.

Definition of_unary (o : Constant.unary) : function :=
  match o with
  | Constant.Opp => Pi (* never looked for *)
  | Constant.Inv => Power (-1) | Constant.Pow n => Power (Z.of_nat n) | Constant.Sqrt => Root 1 2
  | Constant.Exp => Exp | Constant.Ln => Ln | Constant.Log2 => Log2 | Constant.Log10 => Log10 | Constant.Abs => Abs
  | Constant.Sin => Sine false 0 | Constant.Cos => Sine false 1 | Constant.Tan => Tan
  | Constant.Asin => Asin | Constant.Acos => Acos | Constant.Atan => Atan
  | Constant.Sinh => Sinh | Constant.Cosh => Cosh | Constant.Tanh => Tanh | Constant.Erf => Erf
  end.

(** The base [u] to the power [r]: a rational root of it, or else the exponential of a multiple of its logarithm. *)
Definition power_among (given : list fact) (r u : poly) : option poly :=
  match r with
  | [([], q)] => let 'QArith_base.Qmake n d := Qreduction.Qred (BigQ.to_Q q) in check eqb q (ratio n (Zpos d)) in value_among given (Root n d) u
  | _ => let? logarithm := value_among given Ln u in value_among given Exp (mul r logarithm)
  end.

Lemma power_among_sound v given r u t :
  Forall (holds v) given -> power_among given r u = Some t -> eval v t = root (eval v r) (eval v u).
Proof.
  intros G. assert (E : (let? logarithm := value_among given Ln u in value_among given Exp (mul r logarithm)) = Some t ->
                        eval v t = root (eval v r) (eval v u)).
  { destruct (value_among given Ln u) eqn:L; [|easy]. apply (value_among_sound v) in L as [D L]; [|easy]. intros E.
    apply (value_among_sound v) in E as [_ ->]; [|easy]. rewrite eval_mul, L; unfold root. now destruct (Rlt_dec 0 _). }
  destruct r as [|[[|] q] [|]]; try exact E. clear E; cbn [power_among]. destruct (Qreduction.Qred _) as [n d].
  destruct (eqb _ _) eqn:Q; [compared|easy]. intros E; apply (value_among_sound v) in E as [_ ->]; [|easy].
  cbn [value eval product]. f_equal. rewrite Q; unfold exponent; ring.
Qed.

Fixpoint spelled (given : list fact) (c : Constant.t) : option poly :=
  match c with
  | Constant.Int n => Some (constant (of_Z n))
  | Constant.Pi => value_among given Pi []
  | Constant.Unary o a =>
    let? p := spelled given a in
    match o, p with
    | Constant.Opp, _ => Some (neg p)
    | Constant.Pow n, _ => Some (raised p n)
    | Constant.Inv, [([], q)] => Some (constant (BigQ.inv q))
    | _, _ => value_among given (of_unary o) p
    end
  | Constant.Binary o a b =>
    let? p := spelled given a in let? q := spelled given b in
    match o with Constant.Add => Some (add p q) | Constant.Mul => Some (mul p q) | Constant.Root => power_among given p q | _ => None end
  end.

Lemma spelled_sound v given c : Forall (holds v) given -> forall p, spelled given c = Some p -> eval v p = Constant.value c.
Proof.
  intros G; induction c as [n| |o a IH|o a IHa b IHb]; cbn [spelled Constant.value]; intros p E.
  - now succeeded; autorewrite with real.
  - now apply (value_among_sound v) in E.
  - destruct (spelled given a) as [q|]; [rewrite <- (IH q eq_refl); clear IH|easy].
    destruct o; succeeded; try (apply (value_among_sound v) in E as [D ->]; [|easy]); autorewrite with real;
      cbn [of_unary value]; auto using sin_turns, cos_turns, root_half; simpl; f_equal; ring.
  - destruct (spelled given a), (spelled given b); try easy. rewrite <- (IHa _ eq_refl), <- (IHb _ eq_refl).
    destruct o; eauto using power_among_sound; succeeded; now autorewrite with real.
Qed.

Definition exponent_poly (given : list fact) (f : function) : option poly :=
  match f with RealPower _ r => spelled given r | _ => option_map constant (rational_exponent f) end.

Lemma power_by_exp v given f p z :
  Forall (holds v) given -> exponent_poly given f = Some p -> 0 < z -> value f z = exp (eval v p * ln z).
Proof.
  intros G E P. assert (R : forall r, root r z = exp (r * ln z)) by (intros; unfold root; now destruct (Rlt_dec 0 z)).
  destruct f; try easy; simpl in *; succeeded; autorewrite with real; [now apply powerRZ_Rpower|apply R|].
  now rewrite (spelled_sound _ _ _ G _ E).
Qed.

Section Application.
Variable given : list fact. (* the atoms, then the premises, and then any atoms of an exponent *)
Let nth_fact k := nth k given (Zero, []).
Let argument k := snd (nth_fact k).
Let value_of k := match atom_of (nth_fact k) with Some (_, t, _) => t | None => [] end.

Fixpoint filled (t : template) : poly :=
  match t with
  | Arg k => argument k
  | Val k => value_of k
  | Fixed p => p
  | Plus a b => add (filled a) (filled b)
  | Minus a b => sub (filled a) (filled b)
  | Times a b => mul (filled a) (filled b)
  end.

Fixpoint atoms_fit (k : nat) (l : list (function * nat)) : bool :=
  match l, atom_of (nth_fact k) with
  | [], _ => true
  | (f, i) :: l, Some (g, _, u) => same_function g f && same u (argument i) && atoms_fit (S k) l
  | _, None => false
  end.

Fixpoint premises_fit (k : nat) (l : list (property * template)) : bool :=
  match l with [] => true | (sign, t) :: l => says (nth_fact k) sign (filled t) && premises_fit (S k) l end.

Definition by_law (name : law_name) : option fact :=
  let? (f, _, _) := atom_of (nth_fact O) in let? l := law_of name f (exponent_poly given f) in
  check atoms_fit O (atoms l) && premises_fit (length (atoms l)) (premises l) in Some (fst (result l), filled (snd (result l))).

Theorem by_law_sound v name new : Forall (holds v) given -> by_law name = Some new -> holds v new.
Proof.
  intros G. set (arg := fun k => eval v (argument k)); set (val := fun k => eval v (value_of k)).
  assert (N : forall k, holds v (nth_fact k)).
  { intros k; unfold nth_fact. destruct (nth_in_or_default k given (Zero, [])) as [I| ->]; [|easy].
    revert I; now apply Forall_forall. }
  assert (F : forall t, eval v (filled t) = template_value v arg val t).
  { induction t; cbn [filled template_value]; autorewrite with real; easy || congruence. }
  unfold by_law. destruct (atom_of _) as [[[f _] _]|]; [|easy]. destruct (law_of name f _) as [l|] eqn:L; [|easy].
  destruct (_ && _) eqn:E; [apply andb_prop in E as [A P]; intros [= <-]|easy].
  apply has_sign_holds; rewrite F. apply (law_true _ _ _ _ _ _ _ L); clear L; [eauto using power_by_exp|..].
  - clear P; revert A; generalize O. induction (atoms l) as [|[g i] rest IH]; intros k; [easy|]. cbn [atoms_fit are_atoms].
    specialize (N k). unfold val at 1, value_of. destruct (nth_fact k) as [[] u]; try easy. cbn [atom_of]; intros E.
    rewrite !andb_true_iff in E. destruct E as [[S U] E]. apply same_function_sound in S as <-. apply (same_eval v) in U.
    split; [unfold arg; now rewrite <- U|auto].
  - revert P; generalize (length (atoms l)). induction (premises l) as [|[sign t] rest IH]; intros k; [easy|].
    intros E; apply andb_prop in E as [S E]. split; [|eauto]. unfold is_met; rewrite <- F. eapply says_sound; eauto.
Qed.
End Application.

Global Opaque by_law says.
