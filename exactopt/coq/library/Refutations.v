(** From a model to facts, and the theorem that a refutation of those facts proves a formula.

    Python's checker takes every function to be defined everywhere in a cell. So the facts are about a point [w] at which
    each [Guard] has been moved into its domain. It differs from the true point [v] only above a guard that had to move. *)

From Exactopt Require Export Steps Models.

Definition guarded_value (v : point) (n : positive) (w : point) (c : column) : R :=
  match c with
  | RealVariable | IntegerVariable | Decided _ => v n
  | Guard o a => clamp (function_of o) (term_value w a)
  | _ => column_value 0 w c
  end.

(** A column's doubt counts the guards below it whose arguments are outside their domains. *)
Record survey := { doubts : PositiveMap.t poly; truths : PositiveMap.t formula }.

Definition doubt (s : survey) (j : positive) : poly :=
  match PositiveMap.find j (doubts s) with Some d => d | None => constant one end.
Definition doubt_of (s : survey) (p : poly) : poly :=
  fold_right (fun '(m, _) total => fold_right (fun j => add (doubt s j)) total m) [] p.

Definition truth (holding : bool) (j : positive) : poly := if holding then variable j else sub (constant one) (variable j).

(** The column before a guard says whether its argument is in the domain. *)
Definition outside (s : survey) (n : positive) (o : operation) (a : term) : poly :=
  match PositiveMap.find (Pos.pred n) (truths s) with
  | Some (Defined o' a') =>
    if same_function (function_of o') (function_of o) && same (poly_of a') (poly_of a)
    then truth false (Pos.pred n) else constant one
  | _ => constant one
  end.

Definition column_doubt (s : survey) (n : positive) (c : column) : poly :=
  match c with
  | RealVariable | IntegerVariable | Decided _ => []
  | Named a | Apply _ a => doubt_of s (poly_of a)
  | Max a b | Min a b => add (doubt_of s (poly_of a)) (doubt_of s (poly_of b))
  | Guard o a => add (doubt_of s (poly_of a)) (outside s n o a)
  end.

Fixpoint surveyed (n : positive) (columns : list column) (s : survey) : survey :=
  match columns with
  | [] => s
  | c :: columns =>
    surveyed (Pos.succ n) columns
      {| doubts := PositiveMap.add n (column_doubt s n c) (doubts s);
         truths := match c with Decided f => PositiveMap.add n f (truths s) | _ => truths s end |}
  end.

(** A fact about the true point holds at the guarded one if there is no doubt. *)
Definition unless_doubted (s : survey) (k : property) (p : poly) : fact :=
  match doubt_of s p with [] => (k, p) | d => (Given (sub (constant one) d) k, p) end.

Definition nonzero_property := InDomain (Power (-1)).

Definition relation_fact (s : survey) (holding : bool) (r : relation) (a b : term) : fact :=
  match r, holding with
  | AtMost, true | Above, false => unless_doubted s Nonnegative (poly_of (Sub b a))
  | Below, true | AtLeast, false => unless_doubted s Positive (poly_of (Sub b a))
  | AtLeast, true | Below, false => unless_doubted s Nonnegative (poly_of (Sub a b))
  | Above, true | AtMost, false => unless_doubted s Positive (poly_of (Sub a b))
  | Equals, _ => unless_doubted s (if holding then Zero else nonzero_property) (poly_of (Sub a b))
  end.

(** Of a disjunction, the sum of the truths of its alternatives. It is never negative, and is positive if one holds. *)
Fixpoint evidence (s : survey) (holding : bool) (f : formula) : poly :=
  match f, holding with
  | Part j, _ => if PositiveMap.find j (truths s) then truth holding j else constant one
  | Not f, _ => evidence s (negb holding) f
  | Or f g, true | And f g, false => add (evidence s holding f) (evidence s holding g)
  | Implies f g, true => add (evidence s false f) (evidence s true g)
  | Falsity, true | Truth, false => []
  | _, _ => constant one
  end.

(** What follows if the formula holds, or fails. *)
Fixpoint formula_facts (s : survey) (holding : bool) (f : formula) : list fact :=
  match f, holding with
  | Truth, true | Falsity, false => []
  | Relation r a b, _ => [relation_fact s holding r a b]
  | Defined o a, true => [unless_doubted s (InDomain (function_of o)) (poly_of a)]
  | Not f, _ => formula_facts s (negb holding) f
  | And f g, true | Or f g, false => formula_facts s holding f ++ formula_facts s holding g
  | Implies f g, false => formula_facts s true f ++ formula_facts s false g
  | _, _ => [(Positive, evidence s holding f)]
  end.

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
  | Decided _ => (Indicates x, x)
  | Guard o a => (Clamped (function_of o) x, poly_of a)
  end.

Definition further_facts (s : survey) (n : positive) (c : column) : list fact :=
  let under holding f := map (fun '(k, p) => (Given (truth holding n) k, p)) (formula_facts s holding f) in
  match c with
  | Decided f => under true f ++ under false f
  | Guard o a =>
    [if defined_at (bits 30) (function_of o) (whole 1) then (InDomain (function_of o), variable n) else (Zero, []);
     unless_doubted s Zero (sub (variable n) (poly_of a))]
  | _ => []
  end.

Fixpoint gathered (facts_of : positive -> column -> list fact) (n : positive) (columns : list column) : list fact :=
  match columns with [] => [] | c :: columns => facts_of n c ++ gathered facts_of (Pos.succ n) columns end.

(** One fact for each column, then the further ones of each column, then those of the formula's failing. *)
Definition given_facts (columns : list column) (f : formula) : list fact :=
  let s := surveyed 1 columns {| doubts := PositiveMap.empty _; truths := PositiveMap.empty _ |} in
  gathered (fun n c => [column_fact n c]) 1 columns ++ gathered (further_facts s) 1 columns ++ formula_facts s false f.

Section Guarding.
Variables x v w : point.

Definition both_values (n : positive) (c : column) : Prop := v n = column_value (x n) v c /\ w n = guarded_value v n w c.
Definition covers (d : poly) (equal : Prop) : Prop := 0 <= eval w d /\ (eval w d < 1 -> equal).
Definition accurate (s : survey) : Prop :=
  (forall j d, PositiveMap.find j (doubts s) = Some d -> covers d (w j = v j))
  /\ forall j f, PositiveMap.find j (truths s) = Some f -> w j = v j /\ v j = indicator (satisfies v f).

Lemma covers_add d e (P Q S : Prop) : covers d P -> covers e Q -> (P -> Q -> S) -> covers (add d e) S.
Proof. unfold covers; rewrite eval_add; intros [] [] H'; split; [lra|]. intros; apply H'; apply H0 || apply H2; lra. Qed.
Lemma covers_weaken d (P Q : Prop) : covers d P -> (P -> Q) -> covers d Q.
Proof. unfold covers; tauto. Qed.
Lemma covers_one P : covers (constant one) P.
Proof. unfold covers; autorewrite with real; split; intros; lra. Qed.
Lemma covers_nothing (P : Prop) : P -> covers [] P.
Proof. split; simpl; [lra|easy]. Qed.

Section Survey.
Variable s : survey.
Hypothesis S : accurate s.

Lemma doubt_of_sound p : covers (doubt_of s p) (eval w p = eval v p).
Proof.
  induction p as [|[m c] p IH]; [now apply covers_nothing|].
  apply (covers_weaken _ (product w m = product v m /\ eval w p = eval v p)); [|simpl; intros []; congruence].
  induction m as [|j m IHm]; [now apply (covers_weaken _ _ _ IH)|].
  apply (covers_add _ _ (w j = v j) _ _) with (2 := IHm); [|simpl; intros ? []; split; congruence].
  unfold doubt; destruct (PositiveMap.find _ _) eqn:E; [now apply S|exact (covers_one _)].
Qed.

Lemma term_doubt a : covers (doubt_of s (poly_of a)) (term_value w a = term_value v a).
Proof. rewrite <- !eval_poly_of; apply doubt_of_sound. Qed.

Lemma outside_sound n o a : covers (outside s n o a) (domain (function_of o) (term_value v a)).
Proof.
  unfold outside. destruct (PositiveMap.find _ _) as [[| | |o' a'| | | | |]|] eqn:E; try exact (covers_one _).
  destruct (same_function _ _ && _) eqn:C; [|exact (covers_one _)]. apply andb_prop in C as [F P]. apply S in E as [W V]; cbn [satisfies] in V.
  apply (same_eval v) in P. rewrite !eval_poly_of in P. rewrite (same_function_sound _ _ F), P in V.
  unfold covers, truth; autorewrite with real; rewrite W, V.
  destruct (indicator_cases (domain (function_of o) (term_value v a))) as [[? ->]|[? ->]]; split; intros; easy || lra.
Qed.

Lemma column_doubt_sound n c : both_values n c -> covers (column_doubt s n c) (w n = v n).
Proof.
  intros [V W]; destruct c; cbn [column_doubt guarded_value column_value] in *; try (now apply covers_nothing); rewrite V, W.
  1, 2: apply (covers_weaken _ _ _ (term_doubt a)); congruence.
  1, 2: apply (covers_add _ _ _ _ _ (term_doubt a) (term_doubt b)); congruence.
  apply (covers_add _ _ _ _ _ (term_doubt a) (outside_sound n o a)). intros -> D; unfold clamp.
  destruct (indicator_cases (domain (function_of o) (term_value v a))) as [[_ ->]|[]]; [ring|easy].
Qed.

Lemma unless_doubted_sound k p :
  (eval w p = eval v p -> holds w (k, p)) -> holds w (unless_doubted s k p).
Proof.
  intros H; unfold unless_doubted. destruct (doubt_of_sound p) as [_ D]. destruct (doubt_of s p).
  - apply H, D; simpl; lra.
  - apply holds_given; rewrite eval_sub, eval_constant, real_one; intros; apply H, D; lra.
Qed.

Definition has_truth (holding : bool) (f : formula) : Prop := if holding then satisfies v f else ~ satisfies v f.

Lemma relation_fact_sound holding r a b : has_truth holding (Relation r a b) -> holds w (relation_fact s holding r a b).
Proof.
  destruct r, holding; intros H; apply unless_doubted_sound; unfold holds, nonzero_property; cbn [fst snd]; intros ->;
    rewrite eval_poly_of; simpl in *; lra.
Qed.

Lemma evidence_sound f : forall holding,
  0 <= eval w (evidence s holding f) /\ (has_truth holding f -> 0 < eval w (evidence s holding f)).
Proof.
  assert (U : forall P : Prop, 0 <= eval w (constant one) /\ (P -> 0 < eval w (constant one))).
  { intros; autorewrite with real; split; intros; lra. }
  induction f as [| | | |j|f IH|f IHf g IHg|f IHf g IHg|f IHf g IHg]; intros holding; cbn [evidence]; try apply U.
  1, 2: destruct holding; try apply U; simpl; split; tauto || lra.
  1: { destruct (PositiveMap.find _ _) as [f|] eqn:E; [|apply U]. apply S in E as [W V].
       destruct holding; unfold truth; autorewrite with real; simpl; rewrite W;
         destruct (indicator_cases (satisfies v f)) as [[_ E]|[_ E]]; split; intros; lra. }
  1: { destruct (IH (negb holding)) as [N P]; split; [easy|]. intros H; apply P.
       destruct holding; simpl in *; [easy|now apply Classical_Prop.NNPP]. }
  all: destruct holding; try apply U; rewrite eval_add;
    destruct (IHf true) as [? Ft], (IHf false) as [? Ff], (IHg true) as [? Gt], (IHg false) as [? Gf]; (split; [lra|]);
    simpl in *; intros H'; destruct (Classical_Prop.classic (satisfies v f)) as [F|F];
    (specialize (Ft F) || specialize (Ff F)); try lra;
    first [assert (G : satisfies v g) by tauto; specialize (Gt G)|assert (G : ~ satisfies v g) by tauto; specialize (Gf G)]; lra.
Qed.

Lemma formula_facts_hold f : forall holding, has_truth holding f -> Forall (holds w) (formula_facts s holding f).
Proof.
  induction f as [| | | |j|f IH|f IHf g IHg|f IHf g IHg|f IHf g IHg]; intros [|] H; cbn [formula_facts negb];
    try (constructor; [now apply evidence_sound || now apply relation_fact_sound|constructor]); try (now constructor).
  1: { constructor; [|constructor]. apply unless_doubted_sound; unfold holds; cbn [fst snd]; intros ->; now rewrite eval_poly_of. }
  all: try (apply Forall_app; split); (apply IH || apply IHf || apply IHg); simpl in *; try tauto; apply Classical_Prop.NNPP; tauto.
Qed.

Lemma further_facts_hold n c : both_values n c -> Forall (holds w) (further_facts s n c).
Proof.
  intros [V W]; destruct c; try (now constructor); cbn [further_facts guarded_value column_value] in *.
  - apply Forall_app; split; apply Forall_forall; intros known K; apply in_map_iff in K as ([k p] & <- & K);
      apply holds_given; unfold truth; autorewrite with real; rewrite W, V; intros T;
      refine (proj1 (Forall_forall _ _) (formula_facts_hold _ _ _) _ K); simpl;
      destruct (indicator_cases (satisfies v f)) as [[? E]|[? E]]; easy || lra.
  - constructor; [|constructor; [|constructor]].
    + destruct (defined_at _ _ _) eqn:D; [|easy]. apply (defined_at_sound _ _ _ _ (has_whole 1)) in D.
      unfold holds; cbn [fst snd]; rewrite eval_variable, W; unfold clamp.
      destruct (indicator_cases (domain (function_of o) (term_value w a))) as [[I ->]|[_ ->]].
      * now replace (1 + 1 * (term_value w a - 1)) with (term_value w a) by ring.
      * now replace (1 + 0 * (term_value w a - 1)) with 1 by ring.
    + apply unless_doubted_sound; unfold holds; cbn [fst snd]; intros ->. autorewrite with real; lra.
Qed.
End Survey.

Lemma surveyed_sound columns : forall n s, each both_values n columns -> accurate s -> accurate (surveyed n columns s).
Proof.
  induction columns as [|c columns IH]; [easy|]. intros n s [B C] S. apply (IH _ _ C). split; cbn [doubts truths]; intros j.
  - rewrite PositiveMapAdditionalFacts.gsspec. destruct (PositiveMap.E.eq_dec j n) as [->|]; [|apply S].
    intros d [= <-]. now apply column_doubt_sound.
  - destruct c; try apply S. rewrite PositiveMapAdditionalFacts.gsspec. destruct (PositiveMap.E.eq_dec j n) as [->|]; [|apply S].
    intros g [= <-]. now destruct B.
Qed.

Lemma column_fact_holds n c : both_values n c -> holds w (column_fact n c).
Proof.
  intros [V W]. destruct c; unfold holds; cbn [column_fact fst snd guarded_value column_value] in *; autorewrite with real;
    try easy; rewrite W.
  - eauto.
  - lra.
  - apply operate_value.
  - split; [easy|]. simpl; unfold Rmax, Rabs; destruct (Rle_dec _ _), (Rcase_abs _); lra.
  - split; [easy|]. simpl; unfold Rmin, Rabs; destruct (Rle_dec _ _), (Rcase_abs _); lra.
  - rewrite V. symmetry; apply indicator_iff, indicator_positive.
Qed.

Lemma gathered_hold facts_of columns : (forall n c, both_values n c -> Forall (holds w) (facts_of n c)) ->
  forall n, each both_values n columns -> Forall (holds w) (gathered facts_of n columns).
Proof. intros H; induction columns; intros n E; [constructor|]. destruct E; apply Forall_app; auto. Qed.
End Guarding.

Theorem given_facts_hold columns f x v :
  ordered 1 columns = true -> evaluates columns x v -> ~ satisfies v f -> exists w, Forall (holds w) (given_facts columns f).
Proof.
  intros O V F. destruct (constructed_sound (guarded_value v)) with (v := v) (2 := O) as [_ W].
  { intros n u w c A B. destruct c; try reflexivity; try (now apply (column_agree n)). simpl. now rewrite (term_agree n u w). }
  revert W; generalize (constructed (guarded_value v) 1 columns v); intros w W; exists w.
  assert (B : each (both_values x v w) 1 columns).
  { revert V W; unfold evaluates; generalize 1%positive; clear. induction columns; [easy|]. intros n [] []; split; [easy|auto]. }
  unfold given_facts; set (s := surveyed _ _ _).
  assert (S : accurate v w s) by (apply (surveyed_sound x); [easy|split; intros j ?; simpl; now rewrite PositiveMap.gempty]).
  rewrite !Forall_app; repeat split; [apply (gathered_hold x v); [|easy]; intros n c C..|].
  - constructor; [now apply (column_fact_holds x v)|constructor].
  - now apply (further_facts_hold x v).
  - now apply (formula_facts_hold v).
Qed.

(** * Columns that only the proof needs *)

(** A new column is a polynomial or, with the flag, tells whether that is positive. *)
Definition definition : Type := bool * poly.

Fixpoint defining_facts (n : positive) (definitions : list definition) : option (list fact) :=
  match definitions with
  | [] => Some []
  | (tells, p) :: definitions =>
    check before n p in let? others := defining_facts (Pos.succ n) definitions in
    Some ((if tells then (Indicates p, variable n) else (Zero, sub (variable n) p)) :: others)
  end.

Lemma definitions_extend definitions : forall n v new,
  defining_facts n definitions = Some new -> exists w, agree n v w /\ Forall (holds w) new.
Proof.
  induction definitions as [|[tells p] definitions IH]; simpl; intros n v new E; succeeded; [now exists v|].
  set (value := if tells then indicator (0 < eval v p) else eval v p).
  edestruct (IH (Pos.succ n) (fun j => if Pos.eqb j n then value else v j)) as (w & A & F); [eassumption|].
  assert (A' : agree n v w) by (intros j J; rewrite A by lia; destruct (Pos.eqb_spec j n); [lia|easy]).
  exists w; split; [easy|]; constructor; [|easy]. destruct tells; unfold holds; cbn [fst snd]; autorewrite with real;
    rewrite A, Pos.eqb_refl, (eval_agree n v w) by (easy || lia); unfold value; ring.
Qed.

(** * The theorem *)

Fixpoint numbered (k : positive) (known : list fact) (c : cell) : cell :=
  match known with [] => c | first :: known => numbered (Pos.succ k) known (with_fact (xO k) first c) end.

Lemma in_numbered v known : Forall (holds v) known -> forall k c, in_cell v c -> in_cell v (numbered k known c).
Proof. induction 1; simpl; auto using in_with_fact. Qed.

Definition whole_space : cell := {| bounds := PositiveMap.empty _; facts := PositiveMap.empty _ |}.

Lemma in_whole_space v : in_cell v whole_space.
Proof. split; [intros j upper q|intros k known]; simpl; now rewrite PositiveMap.gempty. Qed.

Definition proof : Type := list definition * list step.

(** The given facts and then the definitions get the even numbers. *)
Definition root_cell (columns : list column) (f : formula) (definitions : list definition) : option cell :=
  let n := Pos.of_succ_nat (length columns) in
  let given := given_facts columns f in
  let? defined := defining_facts n definitions in
  check ordered 1 columns && forallb (fact_before n) given in Some (numbered 1 (given ++ defined) whole_space).

Definition proves (columns : list column) (f : formula) (p : proof) : bool :=
  match root_cell columns f (fst p) with Some c => refutes (snd p) [c] | None => false end.

Lemma root_cell_sound columns f definitions c :
  root_cell columns f definitions = Some c -> (forall v, ~ in_cell v c) -> forall x, holds_at columns x f.
Proof.
  unfold root_cell. destruct (defining_facts _ _) as [defined|] eqn:E; [|easy]. destruct (_ && _) eqn:C; [|easy].
  apply andb_prop in C as [O B]. intros [= <-] R x true_point V. apply Classical_Prop.NNPP; intros N.
  destruct (given_facts_hold _ _ _ _ O V N) as [v G]. destruct (definitions_extend _ _ v _ E) as (w & A & W).
  apply (R w). apply in_numbered; [|apply in_whole_space]. apply Forall_app; split; [|easy].
  rewrite forallb_forall in B; rewrite Forall_forall in *. intros known K. eapply fact_agree; eauto.
Qed.

Theorem proves_sound columns f p : proves columns f p = true -> forall x, holds_at columns x f.
Proof.
  unfold proves. destruct (root_cell _ _ _) eqn:E; [|discriminate]. intros R. apply (root_cell_sound _ _ _ _ E).
  intros v V. apply (refutes_sound v _ _ R); now left.
Qed.
