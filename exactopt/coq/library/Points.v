(** That a formula holds at a rational point.

    Each column becomes a polynomial in the columns whose values are irrational, so that equal terms cancel. *)

From Exactopt Require Export Models.

Fixpoint fixed (columns : list column) (coordinates : list term) : list column :=
  match columns, coordinates with
  | _ :: columns, x :: coordinates => Named x :: fixed columns coordinates
  | _, _ => columns
  end.

(** The variables are the first columns. *)
Definition holds_at (columns : list column) (coordinates : list term) (f : formula) : Prop :=
  for_all (fixed columns coordinates) 1 (PositiveMap.empty R) (fun v => satisfies v f).

Record table := {
  equals : PositiveMap.t poly; (* for the columns that are not symbols *)
  enclosures : PositiveMap.t number; (* for those that are *)
  calls : list (function * poly * poly) (* a function, its argument and its value *)
}.

Definition describes (v : point) (s : table) : Prop :=
  (forall j p, PositiveMap.find j (equals s) = Some p -> v j = eval v p)
  /\ (forall j n, PositiveMap.find j (enclosures s) = Some n -> has n (v j))
  /\ (forall f u t, In (f, u, t) (calls s) -> eval v t = value f (eval v u)).

Definition with_equal j p s := Build_table (PositiveMap.add j p (equals s)) (enclosures s) (calls s).
Definition with_enclosure j n s := Build_table (equals s) (PositiveMap.add j n (enclosures s)) (calls s).
Definition with_call call s := Build_table (equals s) (enclosures s) (call :: calls s).
Definition with_number j n s := match n with Exact q => with_equal j (constant q) s | _ => with_enclosure j n s end.

Fixpoint symbolic (s : table) (t : term) : poly :=
  match t with
  | Col j => match PositiveMap.find j (equals s) with Some p => p | None => variable j end
  | Opp a => neg (symbolic s a)
  | Add a b => add (symbolic s a) (symbolic s b)
  | Sub a b => sub (symbolic s a) (symbolic s b)
  | Mul a b => mul (symbolic s a) (symbolic s b)
  | _ => poly_of t
  end.

Definition recalled (s : table) f u : option poly :=
  let? call := find (fun '(g, p, _) => same_function g f && same p u) (calls s) in Some (snd call).

Section Evaluation.
Variable prec : precision.

Definition enclose_monomial (s : table) (m : monomial) : number :=
  fold_right (fun j => nmul prec match PositiveMap.find j (enclosures s) with Some n => n | None => unknown end)
    (whole 1) m.
Definition enclose (s : table) (p : poly) : number :=
  fold_right (fun '(m, c) => nadd prec (nmul prec (Exact c) (enclose_monomial s m))) (whole 0) p.

(** The sine of a rational multiple of π may be rational. *)
Definition call_value (s : table) f u : number :=
  match f, u, recalled s Pi [] with
  | Sine false k, [(_, q)], Some pi =>
    if same u (scale q pi) then value_at prec (Sine true k) (Exact q) else value_at prec f (enclose s u)
  | _, _, _ => value_at prec f (enclose s u)
  end.

Definition with_result j f u (s : table) : table :=
  match recalled s f u with
  | Some t => with_equal j t s
  | None =>
    match call_value s f u with
    | Exact q => with_equal j (constant q) s
    | y => with_call (f, u, variable j) (with_enclosure j y s)
    end
  end.

(** Column [j] is [a] if [a] exceeds [b] by [excess], and otherwise [b]; [sense] is 1 for a maximum and -1 for a minimum. *)
Definition with_choice j (a b : poly) (sense : bigQ) (s : table) : table :=
  let excess := nmul prec (Exact sense) (enclose s (sub a b)) in
  if nonnegative excess then with_equal j a s
  else if nonnegative (nopp excess) then with_equal j b s
  else with_number j (nmul prec half (nadd prec (enclose s (add a b)) (nmul prec (Exact sense) (nabs prec excess)))) s.

(** A named sum becomes one symbol, so that products of sums are not multiplied out. *)
Definition with_column j (c : column) (s : table) : option table :=
  match c with
  | Named a =>
    let p := symbolic s a in Some match p with _ :: _ :: _ => with_number j (enclose s p) s | _ => with_equal j p s end
  | Apply (Plain Abs) a => let p := symbolic s a in Some (with_choice j p (neg p) one s)
  | Apply o a =>
    let u := symbolic s a in
    check defined_at prec (function_of o) (enclose s u) in Some (with_result j (function_of o) u s)
  | Max a b => Some (with_choice j (symbolic s a) (symbolic s b) one s)
  | Min a b => Some (with_choice j (symbolic s a) (symbolic s b) (opp one) s)
  | _ => None
  end.

Fixpoint verified (s : table) (f : formula) : bool :=
  let number t := enclose s (symbolic s t) in
  match f with
  | Truth => true
  | Falsity => false
  | Relation AtMost a b | Relation AtLeast b a => nonnegative (number (Sub b a))
  | Relation Below a b | Relation Above b a => is_positive (number (Sub b a))
  | Relation Equals a b => is zero (number (Sub a b))
  | Defined o a => defined_at prec (function_of o) (number a)
  | And f g => verified s f && verified s g
  end.

Fixpoint verified_after (columns : list column) (j : positive) (s : table) (f : formula) : bool :=
  match columns with
  | [] => verified s f
  | c :: columns => match with_column j c s with Some s => verified_after columns (Pos.succ j) s f | None => false end
  end.

Section Soundness.
Variables (v : point) (s : table).
Hypothesis S : describes v s.

Lemma eval_symbolic t : eval v (symbolic s t) = term_value v t.
Proof.
  induction t; cbn [symbolic]; autorewrite with real; cbn [term_value]; try congruence.
  destruct (PositiveMap.find _ _) eqn:E; [symmetry; now apply S|apply eval_variable].
Qed.

Lemma has_enclose p : has (enclose s p) (eval v p).
Proof.
  induction p as [|[m c] p IH]; simpl; encloses. induction m as [|j m IHm]; simpl; encloses.
  destruct (PositiveMap.find _ _) eqn:E; [now apply S|apply has_unknown].
Qed.

Lemma has_term t : has (enclose s (symbolic s t)) (term_value v t).
Proof. rewrite <- eval_symbolic; apply has_enclose. Qed.

Lemma recalled_sound f u t : recalled s f u = Some t -> eval v t = value f (eval v u).
Proof.
  unfold recalled. destruct (find _ _) as [[[g p] t']|] eqn:E; [|easy]. intros [= <-].
  apply find_some in E as [M E]. apply andb_prop in E as [F P].
  rewrite <- (same_function_sound _ _ F), <- (same_eval v _ _ P). now apply S.
Qed.

Lemma has_call f u : has (call_value s f u) (value f (eval v u)).
Proof.
  pose proof (has_value prec f _ _ (has_enclose u)) as H. unfold call_value.
  destruct f as [| |[|] k| | | | | | | | | | | | | | |]; try easy. destruct u as [|[m q] [|]]; try easy.
  destruct (recalled s Pi []) as [pi|] eqn:P; [|easy]. destruct (same _ _) eqn:E; [|easy].
  rewrite (same_eval v _ _ E), eval_scale, (recalled_sound _ _ _ P).
  eapply has_equal; [apply has_value, has_exact|]. simpl; unfold turns; f_equal; field; apply PI_neq0.
Qed.

Lemma equal_describes j p : v j = eval v p -> describes v (with_equal j p s).
Proof.
  intros H; split; [|apply S]. intros i q; simpl. rewrite PositiveMapAdditionalFacts.gsspec.
  destruct (PositiveMap.E.eq_dec i j) as [->|]; [now intros [= <-]|apply S].
Qed.

Lemma enclosure_describes j n : has n (v j) -> describes v (with_enclosure j n s).
Proof.
  intros H; split; [|split]; try apply S. intros i q; simpl. rewrite PositiveMapAdditionalFacts.gsspec.
  destruct (PositiveMap.E.eq_dec i j) as [->|]; [now intros [= <-]|apply S].
Qed.

Lemma number_describes j n : has n (v j) -> describes v (with_number j n s).
Proof. destruct n; [intros H; apply equal_describes; rewrite eval_constant; now apply exact_sound|apply enclosure_describes]. Qed.

Lemma result_describes j f u : v j = value f (eval v u) -> describes v (with_result j f u s).
Proof.
  intros H; unfold with_result. destruct (recalled s f u) eqn:E.
  - apply equal_describes. now rewrite (recalled_sound _ _ _ E).
  - pose proof (has_call f u) as C. rewrite <- H in C. apply number_describes in C.
    destruct (call_value s f u); [easy|]. split; [|split]; try apply C.
    intros g p t [[= <- <- <-]|]; [now rewrite eval_variable|now apply S].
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

Lemma column_describes j c s' : column_is v c (v j) -> with_column j c s = Some s' -> describes v s'.
Proof.
  intros H; destruct c as [| |a|o a|a b|a b]; try easy; simpl in H.
  - rewrite <- eval_symbolic in H. intros [= <-]. pose proof (has_enclose (symbolic s a)) as E. rewrite <- H in E.
    destruct (symbolic s a) as [|? [|]]; auto using equal_describes, number_describes.
  - assert (G : (check defined_at prec (function_of o) (enclose s (symbolic s a)) in
                 Some (with_result j (function_of o) (symbolic s a) s)) = Some s' -> describes v s').
    { intros E; succeeded. apply result_describes. rewrite eval_symbolic, H.
      eauto using operate_value, defined_at_sound, has_term. }
    destruct o as [| | | | | | | | |[]]; try exact G. intros [= <-].
    apply choice_describes; autorewrite with real; rewrite ?eval_symbolic; [lra|].
    rewrite H; simpl; unfold Rabs; repeat destruct (Rcase_abs _); lra.
  - intros [= <-]. apply choice_describes; autorewrite with real; rewrite ?eval_symbolic; [lra|].
    rewrite H; unfold Rmax, Rabs; destruct (Rle_dec _ _), (Rcase_abs _); lra.
  - intros [= <-]. apply choice_describes; autorewrite with real; rewrite ?eval_symbolic; [lra|].
    rewrite H; unfold Rmin, Rabs; destruct (Rle_dec _ _), (Rcase_abs _); lra.
Qed.

Lemma verified_sound f : verified s f = true -> satisfies v f.
Proof.
  induction f as [| |r a b|o a|f IHf g IHg]; cbn [verified satisfies]; intros E; try easy.
  - pose proof (has_term (Sub a b)) as A; pose proof (has_term (Sub b a)). cbn [term_value] in *.
    destruct r; signed; simpl; try lra. apply (is_sound _ _ _ A) in E; rewrite real_zero in E; lra.
  - eauto using defined_at_sound, has_term.
  - succeeded; auto.
Qed.
End Soundness.

Lemma verified_after_sound v f columns : forall j s,
  describes v s -> columns_hold v j columns -> verified_after columns j s f = true -> satisfies v f.
Proof.
  induction columns as [|c columns IH]; cbn [verified_after]; intros j s S H E; [eauto using verified_sound|].
  destruct H; succeeded; eauto using column_describes.
Qed.
End Evaluation.

Definition confirms (prec : positive) (columns : list column) (coordinates : list term) (f : formula) : bool :=
  let columns := fixed columns coordinates in
  ordered 1 columns && verified_after (bits prec) columns 1 (Build_table (PositiveMap.empty _) (PositiveMap.empty _) []) f.

Theorem confirms_sound prec columns coordinates f : confirms prec columns coordinates f = true -> holds_at columns coordinates f.
Proof.
  intros E; apply andb_prop in E as [O E]. apply (for_all_intro _ _ _ _ O). intros v _ H.
  refine (verified_after_sound _ _ _ _ _ _ _ H E). repeat split; simpl; intros *; now rewrite ?PositiveMap.gempty.
Qed.

Global Strategy expand [holds_at fixed].
