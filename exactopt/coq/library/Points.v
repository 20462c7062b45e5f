(** That a formula holds at a point, or throughout a set of points.

    Each column becomes a polynomial in the *symbols*, the columns whose values are only enclosed, so that equal terms
    cancel. *)

From Exactopt Require Export Models.
From Exactopt Require Import Identities.

Record table := {
  equals : PositiveMap.t poly; (* for the columns that are not symbols *)
  enclosures : PositiveMap.t number; (* for those that are *)
  sums : PositiveMap.t poly; (* for the symbols that stand for sums, lest products of those be multiplied out *)
  calls : list (function * poly * poly); (* a function, its argument and its value *)
  zeros : list poly
}.

Definition describes (v : point) (s : table) : Prop :=
  (forall j p, PositiveMap.find j (equals s) = Some p -> v j = eval v p)
  /\ (forall j n, PositiveMap.find j (enclosures s) = Some n -> has n (v j))
  /\ (forall j p, PositiveMap.find j (sums s) = Some p -> v j = eval v p)
  /\ (forall f u t, In (f, u, t) (calls s) -> eval v t = value f (eval v u))
  /\ Forall (fun p => eval v p = 0) (zeros s).

Definition blank := Build_table (PositiveMap.empty _) (PositiveMap.empty _) (PositiveMap.empty _) [] [].
Definition with_equal j p s := Build_table (PositiveMap.add j p (equals s)) (enclosures s) (sums s) (calls s) (zeros s).
Definition with_enclosure j n s := Build_table (equals s) (PositiveMap.add j n (enclosures s)) (sums s) (calls s) (zeros s).
Definition with_sum j p s := Build_table (equals s) (enclosures s) (PositiveMap.add j p (sums s)) (calls s) (zeros s).
Definition with_call call s := Build_table (equals s) (enclosures s) (sums s) (call :: calls s) (zeros s).
Definition with_zero p s := Build_table (equals s) (enclosures s) (sums s) (calls s) (zeros s ++ [p]).
Definition with_number j n s := match n with Exact q => with_equal j (constant q) s | _ => with_enclosure j n s end.

Lemma blank_describes v : describes v blank.
Proof. repeat split; simpl; try constructor; intros *; now rewrite ?PositiveMap.gempty. Qed.

Fixpoint substituted (s : table) (t : term) : poly :=
  match t with
  | Col j => match PositiveMap.find j (equals s) with Some p => p | None => variable j end
  | Opp a => neg (substituted s a)
  | Add a b => add (substituted s a) (substituted s b)
  | Sub a b => sub (substituted s a) (substituted s b)
  | Mul a b => mul (substituted s a) (substituted s b)
  | _ => poly_of t
  end.

Definition with_sums_opened (s : table) : poly -> poly :=
  fold_right (fun '(m, c) => add match m with
                                 | [j] => match PositiveMap.find j (sums s) with Some p => scale c p | None => [(m, c)] end
                                 | _ => [(m, c)]
                                 end) [].

(** Takes from [p] the multiple of [z] that cancels the last monomial of [z]. *)
Definition cancelled (p z : poly) : poly :=
  let (pivot, c) := last z ([], one) in
  match find (fun '(m, _) => match order m pivot with Eq => true | _ => false end) p with
  | Some (_, d) => sub p (scale (BigQ.div_norm d c) z)
  | None => p
  end.
Definition reduced (s : table) (p : poly) : poly := fold_left cancelled (zeros s) p.

Definition recalled (s : table) f u : option poly :=
  let? call := find (fun '(g, p, _) => same_function g f && same p u) (calls s) in Some (snd call).

(** [f u] as a multiple of a call at a rational, if [u] is one. *)
Definition through (s : table) f (u : poly) (call : function * poly * poly) : option multiple :=
  let '(g, p, t) := call in
  let? r := as_constant p in
  let? rule := identity f g r in
  let (u, t) := (reduced s u, reduced s t) in
  let q := BigQ.div_norm (snd (last u ([], one))) (snd (last t ([], one))) in
  if same u (scale q t) then rule q else None.
Definition simplified (s : table) f u : option multiple := first_of (through s f u) (calls s).

(** A power of one column may be such a multiple. *)
Definition lowered_power (s : table) (m : monomial) : option poly :=
  match m with
  | j :: _ :: _ =>
    if forallb (Pos.eqb j) m then
      let? found := simplified s (Power (Z.of_nat (length m))) (variable j) in
      let '(q, g, r) := found in
      if same_function g (Power 0) then Some (constant q) else option_map (scale q) (recalled s g (constant r))
    else None
  | _ => None
  end.
Definition lowered (s : table) (p : poly) : poly :=
  match zeros s with
  | [] => p
  | _ => fold_right (fun '(m, c) => add match lowered_power s m with Some q => scale c q | None => [(m, c)] end) [] p
  end.

Definition symbolic (s : table) (t : term) : poly :=
  let p := with_sums_opened s (substituted s t) in
  match reduced s p, reduced s (lowered s p) with
  | ([] | [([], _)]) as q, _ | _, ([] | [([], _)]) as q => q
  | _, _ => p
  end.

(** A polynomial of low degree in column 1 alone is short, however it is multiplied. A ray's distance is that column. *)
Definition low_degree (m : monomial) : bool := Nat.leb (length m) 16.
Definition univariate (p : poly) : bool := forallb (fun '(m, _) => low_degree m && forallb (Pos.eqb 1) m) p.
Definition is_short (p : poly) : bool := match p with [(m, _)] => low_degree m | _ => univariate p end.

Section Evaluation.
Variable prec : precision.

(** Whether the formula is shown to hold, or to fail, by these enclosures of its terms. *)
Fixpoint verified_by (number : term -> number) (holding : bool) (f : formula) : bool :=
  match f, holding with
  | Truth, true | Falsity, false => true
  | Relation AtMost a b, true | Relation AtLeast b a, true | Relation Above a b, false | Relation Below b a, false =>
    nonnegative (number (Sub b a))
  | Relation Below a b, true | Relation Above b a, true | Relation AtLeast a b, false | Relation AtMost b a, false =>
    is_positive (number (Sub b a))
  | Relation Equals a b, _ => (if holding then is zero else Enclosures.nonzero) (number (Sub a b))
  | Defined o a, true => defined_at prec (function_of o) (number a)
  | Part j, _ => (if holding then is_positive else is zero) (number (Col j))
  | Not f, _ => verified_by number (negb holding) f
  | And f g, true | Or f g, false => verified_by number holding f && verified_by number holding g
  | And f g, false | Or f g, true => verified_by number holding f || verified_by number holding g
  | Implies f g, true => verified_by number false f || verified_by number true g
  | Implies f g, false => verified_by number true f && verified_by number false g
  | _, _ => false
  end.

Lemma verified_by_sound v number f : (forall t, has (number t) (term_value v t)) ->
  forall holding, verified_by number holding f = true -> if holding then satisfies v f else ~ satisfies v f.
Proof.
  intros has_term; induction f as [| |r a b|o a|j|f IH|f IHf g IHg|f IHf g IHg|f IHf g IHg]; intros holding; cbn [verified_by satisfies].
  1, 2: now destruct holding.
  - pose proof (has_term (Sub a b)) as A; pose proof (has_term (Sub b a)). cbn [term_value] in *.
    destruct r, holding; intros E; signed; simpl; try lra. apply (is_sound _ _ _ A) in E; rewrite real_zero in E; lra.
  - destruct holding; [|easy]. eauto using defined_at_sound.
  - pose proof (has_term (Col j)) as A; cbn [term_value] in A. destruct holding; intros E; [now signed|].
    apply (is_sound _ _ _ A) in E; rewrite real_zero in E; lra.
  - intros E; apply IH in E. destruct holding; simpl in E; tauto.
  - destruct holding; rewrite ?andb_true_iff, ?orb_true_iff; generalize (IHf true) (IHf false) (IHg true) (IHg false); tauto.
  - destruct holding; rewrite ?andb_true_iff, ?orb_true_iff; generalize (IHf true) (IHf false) (IHg true) (IHg false); tauto.
  - destruct holding; rewrite ?andb_true_iff, ?orb_true_iff; generalize (IHf true) (IHf false) (IHg true) (IHg false); tauto.
Qed.

Definition enclose_symbol (s : table) (j : positive) : number :=
  match PositiveMap.find j (enclosures s) with Some n => n | None => unknown end.
Definition enclose_monomial (s : table) (m : monomial) : number :=
  fold_right (fun j => nmul prec (enclose_symbol s j)) (whole 1) m.
Definition enclose (s : table) (p : poly) : number :=
  fold_right (fun '(m, c) => nadd prec (nmul prec (Exact c) (enclose_monomial s m))) (whole 0) p.

(** Column [j] is [q] times [f u]. *)
Definition with_multiple j (q : bigQ) f u (s : table) : table :=
  match recalled s f u with
  | Some t => with_equal j (scale q t) s
  | None =>
    match nmul prec (Exact q) (value_at prec f (enclose s u)) with
    | Exact y => with_equal j (constant y) s
    | y => match sign q with Eq => s | _ => with_call (f, u, scale (BigQ.inv q) (variable j)) (with_enclosure j y s) end
    end
  end.

Definition with_result j f u (s : table) : table :=
  match simplified s f u with Some (q, g, r) => with_multiple j q g (constant r) s | None => with_multiple j one f u s end.

(** Column [j] is [a] if [a] exceeds [b] by [excess], and otherwise [b]; [sense] is 1 for a maximum and -1 for a minimum. *)
Definition with_choice j (a b : poly) (sense : bigQ) (s : table) : table :=
  let excess := nmul prec (Exact sense) (enclose s (sub a b)) in
  if nonnegative excess then with_equal j a s
  else if nonnegative (nopp excess) then with_equal j b s
  else with_number j (nmul prec half (nadd prec (enclose s (add a b)) (nmul prec (Exact sense) (nabs prec excess)))) s.

Definition enclose_term (s : table) (t : term) : number := enclose s (symbolic s t).
Definition verified (s : table) : bool -> formula -> bool := verified_by (enclose_term s).

Definition with_name j (p : poly) (s : table) : table :=
  if is_short p then with_equal j p s else with_sum j p (with_result j (Power 1) p s).

Definition with_application j (o : operation) (u : poly) (s : table) : table :=
  let general := if defined_at prec (function_of o) (enclose s u) then with_result j (function_of o) u s else s in
  match o with
  | Plain Abs => with_choice j u (neg u) one s
  | Pow n => if Nat.leb n 8 && univariate u then with_name j (raised u n) s else general
  | _ => general
  end.

(** What is known of the variables, given the number of one and whether it is an integer; and which columns are 0. *)
Variables (with_variable : positive -> bool -> table -> table) (vanishes : positive -> bool).

(** A column of which nothing is found stays a symbol without an enclosure. *)
Definition with_column j (c : column) (s : table) : table :=
  match c with
  | RealVariable => with_variable j false s
  | IntegerVariable => with_variable j true s
  | Named a | Guard _ a =>
    if vanishes j then with_equal j [] (with_zero (reduced s (symbolic s a)) s) else with_name j (symbolic s a) s
  | Apply o a => with_application j o (symbolic s a) s
  | Max a b => with_choice j (symbolic s a) (symbolic s b) one s
  | Min a b => with_choice j (symbolic s a) (symbolic s b) (opp one) s
  | Decided f =>
    if verified s true f then with_equal j (constant one) s else if verified s false f then with_equal j [] s else s
  end.

Fixpoint tabulated (columns : list column) (j : positive) (s : table) : table :=
  match columns with [] => s | c :: columns => tabulated columns (Pos.succ j) (with_column j c s) end.

Section Soundness.
Variables (v : point) (s : table).
Hypothesis S : describes v s.

Lemma eval_reduced p : eval v (reduced s p) = eval v p.
Proof.
  unfold reduced. assert (Z : Forall (fun p => eval v p = 0) (zeros s)) by apply S. revert p.
  induction Z as [|z others E _ IH]; intros p; [easy|]. cbn [fold_left]; rewrite IH. unfold cancelled.
  destruct (last _ _), (find _ _) as [[]|]; [|easy]. rewrite eval_sub, eval_scale, E; ring.
Qed.

Lemma recalled_sound f u t : recalled s f u = Some t -> eval v t = value f (eval v u).
Proof.
  unfold recalled. destruct (find _ _) as [[[g p] t']|] eqn:E; [|easy]. intros [= <-].
  apply find_some in E as [M E]. apply andb_prop in E as [F P].
  rewrite <- (same_function_sound _ _ F), <- (same_eval v _ _ P). now apply S.
Qed.

Lemma simplified_sound f u m : simplified s f u = Some m -> value f (eval v u) = value_of_multiple m.
Proof.
  intros E. apply first_of_sound in E as ([[g p] t] & M & E). apply S in M. unfold through in E.
  destruct (as_constant p) as [r|] eqn:P; [|easy]. destruct (identity f g r) as [rule|] eqn:I; [|easy].
  destruct (same _ _) eqn:Q in E; [|easy]. apply (same_eval v) in Q. rewrite eval_scale, !eval_reduced in Q.
  rewrite Q, M, (as_constant_sound v _ _ P). now apply (identity_sound _ _ _ rule).
Qed.

Lemma lowered_power_sound m p : lowered_power s m = Some p -> eval v p = product v m.
Proof.
  unfold lowered_power. destruct m as [|j [|k n]] eqn:M; try easy. rewrite <- M; clear M.
  destruct (forallb _ m) eqn:A; [|easy]. destruct (simplified _ _ _) as [[[q g] r]|] eqn:E; [|easy].
  apply simplified_sound in E. cbn [value value_of_multiple] in E. rewrite <- pow_powerRZ, eval_variable in E.
  replace (product v m) with (v j ^ length m).
  - rewrite E. destruct (same_function _ _) eqn:G.
    + intros [= <-]. rewrite (same_function_sound _ _ G), eval_constant. simpl; ring.
    + destruct (recalled _ _ _) eqn:C; [|easy]. intros [= <-]. now rewrite eval_scale, (recalled_sound _ _ _ C), eval_constant.
  - clear -A. induction m; [easy|]. apply andb_prop in A as [A B]. apply Pos.eqb_eq in A as <-. simpl; now rewrite IHm.
Qed.

Lemma eval_lowered p : eval v (lowered s p) = eval v p.
Proof.
  unfold lowered; destruct (zeros s); [easy|]. induction p as [|[m c] p IH]; [easy|]. cbn [fold_right]. rewrite eval_add, IH.
  destruct (lowered_power s m) eqn:E; [rewrite eval_scale, (lowered_power_sound _ _ E)|]; simpl; ring.
Qed.

Lemma eval_symbolic t : eval v (symbolic s t) = term_value v t.
Proof.
  assert (O : forall p, eval v (with_sums_opened s p) = eval v p).
  { induction p as [|[m c] p IH]; [easy|]. cbn [with_sums_opened fold_right]. rewrite eval_add. fold (with_sums_opened s p).
    rewrite IH. destruct m as [|j [|]]; try (simpl; ring). destruct (PositiveMap.find _ _) eqn:E; [|simpl; ring].
    apply S in E. rewrite eval_scale; simpl; rewrite E; ring. }
  assert (E : eval v (substituted s t) = term_value v t).
  { clear O. (* [congruence] would spend many seconds on its instances *)
    induction t; cbn [substituted]; autorewrite with real; cbn [term_value]; try congruence.
    destruct (PositiveMap.find _ _) eqn:E; [symmetry; now apply (proj1 S)|apply eval_variable]. }
  rewrite <- E, <- (O (substituted s t)). unfold symbolic; cbv zeta.
  set (p := with_sums_opened _ _). pose proof (eval_reduced p) as A; pose proof (eval_reduced (lowered s p)) as B.
  rewrite eval_lowered in B. now destruct (reduced s p) as [|[[|] ?] [|]], (reduced s (lowered s p)) as [|[[|] ?] [|]].
Qed.

Lemma has_symbol j : has (enclose_symbol s j) (v j).
Proof. unfold enclose_symbol; destruct (PositiveMap.find _ _) eqn:E; [now apply S|apply has_unknown]. Qed.

Lemma has_monomial m : has (enclose_monomial s m) (product v m).
Proof. induction m; simpl; encloses. apply has_symbol. Qed.

Lemma has_enclose p : has (enclose s p) (eval v p).
Proof. induction p as [|[m c] p IH]; simpl; encloses. apply has_monomial. Qed.

Lemma has_term t : has (enclose s (symbolic s t)) (term_value v t).
Proof. rewrite <- eval_symbolic; apply has_enclose. Qed.

Lemma equal_describes j p : v j = eval v p -> describes v (with_equal j p s).
Proof.
  intros H; split; [|apply S]. intros i q; simpl. rewrite PositiveMapAdditionalFacts.gsspec.
  destruct (PositiveMap.E.eq_dec i j) as [->|]; [now intros [= <-]|apply (proj1 S)].
Qed.

Lemma enclosure_describes j n : has n (v j) -> describes v (with_enclosure j n s).
Proof.
  intros H; repeat split; try apply S. intros i q; simpl. rewrite PositiveMapAdditionalFacts.gsspec.
  destruct (PositiveMap.E.eq_dec i j) as [->|]; [now intros [= <-]|apply S].
Qed.

Lemma number_describes j n : has n (v j) -> describes v (with_number j n s).
Proof. destruct n; [intros H; apply equal_describes; rewrite eval_constant; now apply exact_sound|apply enclosure_describes]. Qed.

Lemma multiple_describes j q f u : v j = real q * value f (eval v u) -> describes v (with_multiple j q f u s).
Proof.
  intros H; unfold with_multiple. destruct (recalled s f u) eqn:E.
  - apply equal_describes. now rewrite eval_scale, (recalled_sound _ _ _ E).
  - pose proof (has_mul prec _ _ _ _ (has_exact q) (has_value prec f _ _ (has_enclose u))) as C. rewrite <- H in C.
    apply number_describes in C. destruct (nmul _ _ _); [easy|]. destruct (sign_spec q); [easy| |].
    all: repeat split; try apply C; intros g p t [[= <- <- <-]|]; [|now apply S].
    all: rewrite eval_scale, real_inv, eval_variable, H; field; lra.
Qed.

Lemma result_describes j f u : v j = value f (eval v u) -> describes v (with_result j f u s).
Proof.
  intros H; unfold with_result. destruct (simplified s f u) as [[[q g] r]|] eqn:E; apply multiple_describes; rewrite H.
  - now rewrite eval_constant, (simplified_sound _ _ _ E).
  - rewrite real_one; ring.
Qed.

Lemma choice_describes j a b sense :
  real sense = 1 \/ real sense = -1 ->
  v j = (eval v a + eval v b + real sense * Rabs (real sense * (eval v a - eval v b))) / 2 ->
  describes v (with_choice j a b sense s).
Proof.
  intros D H; unfold with_choice; cbv zeta.
  pose proof (has_enclose (sub a b)) as A; pose proof (has_enclose (add a b)) as B. autorewrite with real in A, B.
  destruct (nonnegative _) eqn:P; [|destruct (nonnegative (nopp _)) eqn:N]; signed.
  - apply equal_describes. rewrite Rabs_pos_eq in H by easy. destruct D as [D|D]; rewrite D in H; lra.
  - apply equal_describes. rewrite Rabs_left1 in H by lra. destruct D as [D|D]; rewrite D in H; lra.
  - apply number_describes. eapply has_equal; [encloses|lra].
Qed.

Lemma verified_sound f holding : verified s holding f = true -> if holding then satisfies v f else ~ satisfies v f.
Proof. apply verified_by_sound, has_term. Qed.

Lemma name_describes j p : v j = eval v p -> describes v (with_name j p s).
Proof.
  intros H; unfold with_name. destruct (is_short p); [now apply equal_describes|].
  assert (D : describes v (with_result j (Power 1) p s)) by (apply result_describes; rewrite H; simpl; ring).
  repeat split; try apply D. intros i q; cbn [with_sum sums]. rewrite PositiveMapAdditionalFacts.gsspec.
  destruct (PositiveMap.E.eq_dec i j) as [->|]; [now intros [= <-]|apply D].
Qed.

Lemma application_describes j o u : v j = operate o (eval v u) -> describes v (with_application j o u s).
Proof.
  intros H. assert (G : describes v (if defined_at prec (function_of o) (enclose s u) then with_result j (function_of o) u s else s)).
  { destruct (defined_at _ _ _) eqn:D; [|easy]. apply result_describes. rewrite H.
    eauto using operate_value, defined_at_sound, has_enclose. }
  destruct o as [| | | | | | | | | |[]]; try exact G; cbn [with_application].
  - destruct (_ && _); [|exact G]. apply name_describes. now rewrite eval_raised.
  - apply choice_describes; autorewrite with real; [lra|]. rewrite H; simpl; unfold Rabs; repeat destruct (Rcase_abs _); lra.
Qed.

Lemma zero_describes p : eval v p = 0 -> describes v (with_zero p s).
Proof. intros H; repeat split; try apply S. apply Forall_app; split; [apply S|now constructor]. Qed.
End Soundness.

Section Tabulation.
Variables x v : point.
Hypothesis variable_describes : forall j (integer : bool) s,
  v j = (if integer then IZR (Int_part (x j)) else x j) -> describes v s -> describes v (with_variable j integer s).
Hypothesis vanishing : forall j, vanishes j = true -> v j = 0.

Lemma column_describes j c s : v j = column_value (x j) v c -> describes v s -> describes v (with_column j c s).
Proof.
  intros H S. pose proof (eval_symbolic v s S) as E.
  assert (N : forall a, v j = term_value v a -> describes v (with_column j (Named a) s)).
  { intros a A; cbn [with_column]. destruct (vanishes j) eqn:V; [|apply name_describes; now rewrite ?E].
    apply vanishing in V. apply equal_describes; [|easy]. apply zero_describes; [easy|]. rewrite eval_reduced, E by easy; lra. }
  destruct c; try (now apply N); cbn [with_column column_value] in *; auto.
  - apply application_describes; now rewrite ?E.
  - apply choice_describes; autorewrite with real; rewrite ?E; [easy|lra|].
    rewrite H; unfold Rmax, Rabs; destruct (Rle_dec _ _), (Rcase_abs _); lra.
  - apply choice_describes; autorewrite with real; rewrite ?E; [easy|lra|].
    rewrite H; unfold Rmin, Rabs; destruct (Rle_dec _ _), (Rcase_abs _); lra.
  - destruct (verified s true f) eqn:T; [|destruct (verified s false f) eqn:F; [rename F into T'|easy]];
      [apply (verified_sound v s S) in T|apply (verified_sound v s S) in T']; apply equal_describes; autorewrite with real;
      try easy; destruct (indicator_cases (satisfies v f)) as [[]|[]]; simpl; easy || lra.
Qed.

Lemma tabulated_describes columns : evaluates columns x v -> describes v (tabulated columns 1 blank).
Proof.
  unfold evaluates. generalize (blank_describes v). generalize blank 1%positive.
  induction columns as [|c columns IH]; [easy|]. intros s j S [H C]. apply IH; auto using column_describes.
Qed.
End Tabulation.
End Evaluation.

(** * A rational point *)

(** Puts a number in place of each variable that has one. The variables are the first columns. *)
Fixpoint fixed (columns : list column) (coordinates : list (option term)) : list column :=
  match columns, coordinates with
  | c :: columns, x :: coordinates => match x with Some a => Named a | None => c end :: fixed columns coordinates
  | _, _ => columns
  end.

Definition confirms (prec : positive) (columns : list column) (f : formula) : bool :=
  verified (bits prec) (tabulated (bits prec) (fun _ _ s => s) (fun _ => false) columns 1 blank) true f.

Theorem confirms_sound prec columns f : confirms prec columns f = true -> forall x, holds_at columns x f.
Proof. intros E x v V. refine (verified_sound _ v _ _ f true E). now apply (tabulated_describes _ _ _ x). Qed.

Global Strategy expand [fixed].
