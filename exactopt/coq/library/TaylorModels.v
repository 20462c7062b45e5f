(** The rule that closes a cell by the Taylor model of an inequality. *)

From Exactopt Require Export Corners Interpolation Witnesses.

(** An atom's argument is within [radius] of [centre]. [nodes] is a position in the rule's list of sets of nodes. *)
Record interpolation := { nodes : nat; centre : bigQ; radius : bigQ; reason : smallness }.

(** How a column is enclosed. Each comes with the witness of a fact. *)
Inductive instruction :=
| Equation (* the column less a linear form, or less a product of two, is zero *)
| Atom (how : option interpolation) (* the column is a function of a linear form *)
| Maximum (* an absolute value, by which the column is the larger of two linear forms *).

Record plan := {
  highest_degree : nat;
  unit_bits : positive;
  enclosure_bits : positive;
  node_sets : list (list bigQ);
  variables : list positive;
  program : list (positive * instruction * witness);
  squares : list poly;
  cover : pieces
}.

Definition enclosure : Type := range * option model.
Definition table := PositiveMap.t enclosure.

(** A product of two linear forms, as a number times two with leading coefficients 1. Nothing rests on this. *)
Definition factored (p : poly) : option (bigQ * poly * poly) :=
  match find (fun term => Nat.ltb 1 (length (fst term))) p with
  | Some ([i; j], c) =>
    let over k :=
      fold_right (fun '(m, d) x => match order m [k] with Eq => BigQ.red (times d (BigQ.inv c)) | _ => x end) zero p in
    Some (c, add (variable i) (constant (over j)), add (variable j) (constant (over i)))
  | _ => None
  end.

Section Checking.
Variables (c : cell) (highest : nat) (size : bigN) (prec : precision) (sets : list (list bigQ)).
Let unit := BigZ.Pos size.

Definition column_range (known : table) (j : positive) : range :=
  match PositiveMap.find j known with Some (r, _) => r | None => bounds_of (bounds c) j end.
Definition column_model (known : table) (j : positive) : option model :=
  match PositiveMap.find j known with Some (_, Some m) => Some m | _ => model_between size (column_range known j) end.

Fixpoint form_range (known : table) (p : poly) : range :=
  match p with
  | [] => only zero
  | ([], q) :: p => radd (only q) (form_range known p)
  | ([j], q) :: p => radd (rscale q (column_range known j)) (form_range known p)
  | _ => everything
  end.

Fixpoint form_model (known : table) (p : poly) : option model :=
  match p with
  | [] => Some {| parts := []; error := BigZ.zero |}
  | ([], q) :: p => let? rest := form_model known p in Some (model_add (model_constant size q) rest)
  | ([j], q) :: p =>
    let? m := column_model known j in let? rest := form_model known p in Some (model_add (model_scale q m) rest)
  | _ => None
  end.

Definition product_model (known : table) (left right : poly) : option model :=
  let? m := form_model known left in let? n := form_model known right in Some (model_mul highest size m n).

Definition by_equation (known : table) (p : poly) : option enclosure :=
  match factored p with
  | None => Some (form_range known p, form_model known p)
  | Some (q, l, r) =>
    check same p (scale q (mul l r)) in
    Some (rscale q (rmul (form_range known l) (form_range known r)), option_map (model_scale q) (product_model known l r))
  end.

(** A number in the fixed point, and how far off that is. *)
Definition settled (n : number) : option (bigZ * bigZ) := option_map centred (model_between size (range_of prec n)).

(** Horner's scheme, with the coefficients' errors apart: the argument's value is in [-1, 1], but its model may not be. *)
Fixpoint polynomial_model (ns : list number) (s : model) : option (model * bigZ) :=
  match ns with
  | [] => Some ({| parts := []; error := BigZ.zero |}, BigZ.zero)
  | n :: ns =>
    let? (a, e) := settled n in let? (m, others) := polynomial_model ns s in
    Some (model_add (exactly a) match ns with [] => m | _ => model_mul highest size m s end, BigZ.add e others)
  end.

Definition atom_model (known : table) (f : function) (u : poly) (how : interpolation) : option model :=
  let (z, r) := (centre how, radius how) in
  check ltb zero r && contained (meet (form_range known u) (closure f)) (Some (minus z r), Some (plus z r)) in
  let? s := form_model known (scale (BigQ.inv r) (sub u (constant z))) in
  let? (ns, distance) := interpolant prec f z r (nth (nodes how) sets []) (reason how) in
  let? (m, blur) := polynomial_model ns s in let? (a, e) := settled distance in
  Some (widened (BigZ.add blur (BigZ.add a e)) m).

Definition by_atom (known : table) (f : function) (u : poly) (how : option interpolation) : enclosure :=
  (image prec f (form_range known u),
   match how with
   | Some how => atom_model known f u how
   | None => check same_function f (Power 2) in product_model known u u
   end).

(** With t = |u|, any x is the larger of x - (t - u)/2 and x - (t + u)/2. *)
Definition by_maximum (known : table) (j : positive) (t u : poly) : enclosure :=
  let operand p := form_range known (sub (variable j) (scale (ratio 1 2) p)) in
  (meet (column_range known j) (rmax (operand (sub t u)) (operand (add t u))),
   let? entry := PositiveMap.find j known in snd entry).

Definition enclose (known : table) (j : positive) (how : instruction) (given : fact) : option enclosure :=
  match how, given with
  | Equation, (Zero, p) => by_equation known (sub (variable j) p)
  | Atom how, (Argument f t, u) => check same t (variable j) in Some (by_atom known f u how)
  | Maximum, (Argument Abs t, u) => Some (by_maximum known j t u)
  | _, _ => None
  end.

Definition narrowed (j : positive) (entry : enclosure) : enclosure :=
  let (r, m) := entry in
  let by_model := match m with Some m => model_range size m | None => everything end in
  (shortened prec (meet (meet (bounds_of (bounds c) j) r) by_model), m).

(** A column without any value closes the cell at once. *)
Fixpoint run (steps : list (positive * instruction * witness)) (known : table) (finish : table -> bool) : bool :=
  match steps with
  | [] => finish known
  | (j, how, w) :: steps =>
    match (let? given := conclusion c w in enclose known j how given) with
    | Some entry =>
      let entry := narrowed j entry in if is_empty (fst entry) then true else run steps (PositiveMap.add j entry known) finish
    | None => false
    end
  end.

Fixpoint with_variables (columns : list positive) (i : nat) : table :=
  match columns with
  | [] => PositiveMap.empty _
  | j :: columns =>
    let r := bounds_of (bounds c) j in
    PositiveMap.add j (r, let? a := fst r in let? b := snd r in Some (spanning size a b (model_variable size i)))
      (with_variables columns (S i))
  end.

Definition plus_squares (known : table) (roots : list poly) (m : model) : model :=
  fold_right (fun root m => match product_model known root root with Some n => model_add m n | None => m end) m roots.

Definition contradicts (roots : list poly) (cover : pieces) (strict : bool) (p : poly) (known : table) : bool :=
  if match snd (form_range known p) with Some q => if strict then leb q zero else ltb q zero | None => false end then true
  else match form_model known p with Some m => is_negative cover (plus_squares known roots m) | None => false end.

Variables (v : point) (t : nat -> R).
Hypotheses (C : in_cell v c) (T : cube t) (U : 0 < int unit).

Definition holds_model (m : option model) (x : R) : Prop := match m with Some m => models size t m x | None => True end.
Definition encloses_value (entry : enclosure) (x : R) : Prop := in_range (fst entry) x /\ holds_model (snd entry) x.
Definition describes (known : table) : Prop :=
  forall j entry, PositiveMap.find j known = Some entry -> encloses_value entry (v j).

Lemma within_cell j : in_range (bounds_of (bounds c) j) (v j).
Proof. apply within_bounds, C. Qed.

Lemma describes_add known j entry :
  describes known -> encloses_value entry (v j) -> describes (PositiveMap.add j entry known).
Proof.
  intros D E i other. rewrite PositiveMapAdditionalFacts.gsspec.
  destruct (PositiveMap.E.eq_dec i j) as [->|]; [now intros [= <-]|apply D].
Qed.

Lemma holds_between r x : in_range r x -> holds_model (model_between size r) x.
Proof. intros W; destruct (model_between size r) eqn:E; [|easy]. eapply models_between; eassumption. Qed.

Lemma models_nothing : models size t {| parts := []; error := BigZ.zero |} 0.
Proof. unfold models, near, size_at_most; simpl. rewrite int_zero; lra. Qed.

Lemma settled_sound n x a e : has n x -> settled n = Some (a, e) -> size_at_most (int unit * x - int a) (int e).
Proof.
  unfold settled; intros H E. apply (within_range_of prec), holds_between in H. destruct (model_between _ _); [|easy].
  injection E as E. apply (centred_sound t T) in H. now rewrite E in H.
Qed.

Lemma polynomial_model_sound s x ns : models size t s x -> -1 <= x <= 1 -> forall p m blur,
  covers ns p -> polynomial_model ns s = Some (m, blur) ->
  exists y, models size t m y /\ size_at_most (int unit * (p x - y)) (int blur) /\ (ns = [] -> y = 0).
Proof.
  intros S X; induction ns as [|n ns IH]; cbn [polynomial_model covers]; intros p m blur P E.
  - injection E as <- <-. exists 0; split; [apply models_nothing|]. rewrite P, int_zero by easy. unfold size_at_most; lra.
  - destruct P as (k & g & K & G & P). destruct (settled n) as [[a e]|] eqn:A; [|easy].
    destruct (polynomial_model ns s) as [[inner others]|]; [injection E as <- <-|easy].
    destruct (IH _ _ _ G eq_refl) as (y & Y & B & Z). apply (settled_sound _ _ _ _ K) in A.
    exists (int a / int unit + y * x); split; [apply models_add|split; [|easy]].
    + eapply near_equal; [apply near_exactly|fold unit; field; lra].
    + destruct ns; [rewrite Z, Rmult_0_l in * by easy; easy|now apply models_mul].
    + rewrite P, int_add by easy. apply (size_mul _ x _ 1) in B; [|red; lra].
      replace (int unit * _) with (int unit * k - int a + int unit * (g x - y) * x) by (field; lra).
      unfold size_at_most in *; lra.
Qed.

Section Table.
Variable known : table.
Hypothesis D : describes known.

Lemma within_column j : in_range (column_range known j) (v j).
Proof. unfold column_range. destruct (PositiveMap.find j known) as [[r m]|] eqn:E; [apply (D _ _ E)|apply within_cell]. Qed.

Lemma holds_column j : holds_model (column_model known j) (v j).
Proof.
  pose proof (holds_between _ _ (within_column j)). unfold column_model.
  destruct (PositiveMap.find j known) as [[r [m|]]|] eqn:E; [apply (D _ _ E)|easy..].
Qed.

Lemma within_form p : in_range (form_range known p) (eval v p).
Proof.
  induction p as [|[[|j [|]] q] p IH]; cbn [form_range eval product]; rewrite ?Rmult_1_r;
    auto using within_add, within_only, within_scale, within_column, within_everything.
  rewrite <- real_zero; apply within_only.
Qed.

Lemma holds_form p : holds_model (form_model known p) (eval v p).
Proof.
  induction p as [|[[|j [|]] q] p IH]; cbn [form_model eval product]; rewrite ?Rmult_1_r; [apply models_nothing| | |easy].
  - destruct (form_model known p); [|easy]. now apply models_add; [apply models_constant|].
  - pose proof (holds_column j). destruct (column_model known j), (form_model known p); try easy.
    now apply models_add; [apply models_scale|].
Qed.

Lemma holds_product left right : holds_model (product_model known left right) (eval v left * eval v right).
Proof.
  pose proof (holds_form left); pose proof (holds_form right). unfold product_model.
  destruct (form_model known left), (form_model known right); try easy. now apply models_mul.
Qed.

Lemma by_equation_sound p entry : by_equation known p = Some entry -> encloses_value entry (eval v p).
Proof.
  unfold by_equation. destruct (factored p) as [[[q l] r]|]; [destruct (same _ _) eqn:E; [|easy]|]; intros [= <-].
  - rewrite (same_eval v _ _ E), eval_scale, eval_mul. split; cbn [fst snd]; auto using within_scale, within_mul, within_form.
    pose proof (holds_product l r). destruct (product_model known l r); [now apply models_scale|easy].
  - split; [apply within_form|apply holds_form].
Qed.

Lemma holds_atom f u how : domain f (eval v u) -> holds_model (atom_model known f u how) (value f (eval v u)).
Proof.
  intros F; unfold atom_model. destruct (_ && _) eqn:E; [apply andb_prop in E as [P I]; compared|easy].
  apply (contained_sound _ _ (eval v u)) in I as [L H]; [|auto using within_meet, within_form, within_closure].
  cbn [fst snd after until] in L, H; autorewrite with real in L, H.
  set (scaled := scale _ _). pose proof (holds_form scaled) as S. destruct (form_model known scaled) as [s|]; [|easy].
  assert (Z : eval v u = real (centre how) + real (radius how) * eval v scaled).
  { unfold scaled; autorewrite with real; field; lra. }
  assert (X : -1 <= eval v scaled <= 1) by nra.
  destruct (interpolant _ _ _ _ _ _) as [[ns distance]|] eqn:I; [|easy].
  apply interpolant_sound in I as (p & d & Cp & Hd & B).
  destruct (polynomial_model ns s) as [[m blur]|] eqn:M; [|easy]. destruct (settled distance) as [[a e]|] eqn:A; [|easy].
  destruct (polynomial_model_sound _ _ _ S X _ _ _ Cp M) as (y & Y & By & _). apply (settled_sound _ _ _ _ Hd) in A.
  apply (near_widened _ _ _ _ _ Y). specialize (B _ X). rewrite <- Z in B. apply Rcomplements.Rabs_le_between in B.
  assert (size_at_most (int unit * (value f (eval v u) - p (eval v scaled))) (int unit * d)) by (apply size_mul; red; lra).
  fold unit; autorewrite with real. unfold size_at_most in *; lra.
Qed.

Lemma by_atom_sound f u how : domain f (eval v u) -> encloses_value (by_atom known f u how) (value f (eval v u)).
Proof.
  intros F; split; [apply within_image; [apply within_form|easy]|]. destruct how; [now apply holds_atom|]. cbn [by_atom snd].
  destruct (same_function _ _) eqn:E; [apply same_function_sound in E as ->|easy].
  replace (value _ _) with (eval v u * eval v u) by (simpl; ring). apply holds_product.
Qed.

Lemma by_maximum_sound j a u : eval v a = Rabs (eval v u) -> encloses_value (by_maximum known j a u) (v j).
Proof.
  intros E; split; cbn [by_maximum fst snd].
  - apply within_meet; [apply within_column|]. eapply within_equal; [apply within_max; apply within_form|].
    autorewrite with real; rewrite E. unfold Rmax, Rabs; destruct (Rcase_abs _), (Rle_dec _ _); lra.
  - destruct (PositiveMap.find j known) eqn:F; [apply (D _ _ F)|easy].
Qed.

Lemma enclose_sound j how given entry : holds v given -> enclose known j how given = Some entry -> encloses_value entry (v j).
Proof.
  destruct how, given as [[] p]; try easy; unfold holds; cbn [enclose fst snd]; intros G E.
  - apply by_equation_sound in E. now rewrite eval_sub, eval_variable, G, Rminus_0_r in E.
  - destruct (same _ _) eqn:S; [injection E as <-|easy]. destruct G as [F G].
    rewrite <- eval_variable, <- (same_eval v _ _ S), G. now apply by_atom_sound.
  - destruct f; try easy. injection E as <-. apply by_maximum_sound, G.
Qed.

Lemma contradicts_sound roots cover strict p :
  contradicts roots cover strict p known = true -> ~ holds v (inequality strict, p).
Proof.
  unfold contradicts; intros E H. assert (N : 0 <= eval v p) by (destruct strict; unfold holds in H; simpl in H; lra).
  destruct (match snd (form_range known p) with Some _ => _ | None => _ end) eqn:Plain.
  - pose proof (proj2 (within_form p)) as W. destruct (snd (form_range known p)); [|easy].
    destruct strict; compared; unfold holds in H; simpl in *; lra.
  - pose proof (holds_form p) as M. destruct (form_model known p) as [m|]; [|easy].
    assert (exists x, 0 <= x /\ models size t (plus_squares known roots m) x) as (x & X & S).
    { clear E; induction roots as [|root roots (x & X & S)]; [now exists (eval v p)|]. cbn [plus_squares fold_right].
      pose proof (holds_product root root). destruct (product_model known root root); [|now exists x].
      exists (x + eval v root * eval v root); split; [nra|now apply models_add]. }
    apply (is_negative_sound _ _ _ _ E T) in S. fold unit in S; nra.
Qed.
End Table.

Lemma narrowed_sound j entry : encloses_value entry (v j) -> encloses_value (narrowed j entry) (v j).
Proof.
  destruct entry as [r m]; intros [R M]; split; [|easy].
  apply within_shortened, within_meet; auto using within_meet, within_cell.
  destruct m; [now apply (within_model_range size t)|easy].
Qed.

Lemma run_sound finish steps : forall known, describes known -> run steps known finish = true ->
  exists last, describes last /\ finish last = true.
Proof.
  induction steps as [|[[j how] w] steps IH]; cbn [run]; intros known D E; [eauto|].
  destruct (conclusion c w) as [given|] eqn:G; [apply (conclusion_sound v c C) in G|easy].
  destruct (enclose known j how given) as [entry|] eqn:N; [apply (enclose_sound _ D _ _ _ _ G), narrowed_sound in N|easy].
  cbv zeta in E. destruct (is_empty _) eqn:Z; [now destruct (is_empty_sound _ _ Z (proj1 N))|eauto using describes_add].
Qed.

Lemma variables_described columns : forall i,
  (forall k j, nth_error columns k = Some j -> t (k + i)%nat = position (bounds_of (bounds c) j) (v j)) ->
    describes (with_variables columns i).
Proof.
  induction columns as [|j columns IH]; intros i P; [intros j entry; simpl; now rewrite PositiveMap.gempty|].
  apply describes_add; [apply IH; intros k; rewrite <- plus_n_Sm; apply (P (S k))|]. split; [apply within_cell|].
  specialize (P O j eq_refl). pose proof (within_cell j). destruct (bounds_of (bounds c) j) as [[a|] [b|]]; try easy.
  apply models_spanning; try easy. pose proof (models_variable size t i) as M. cbn [Nat.add] in P. now rewrite P in M.
Qed.
End Checking.

Definition closes (c : cell) (how : plan) (known : fact) : bool :=
  let size := unit_size (unit_bits how) in
  match strictness (fst known) with
  | Some strict =>
    run c (highest_degree how) size (bits (enclosure_bits how)) (node_sets how) (program how)
      (with_variables c size (variables how) O)
        (contradicts c (highest_degree how) size (squares how) (cover how) strict (snd known))
  | None => false
  end.

Theorem closes_sound v c how known : in_cell v c -> closes c how known = true -> ~ holds v known.
Proof.
  unfold closes; destruct known as [k p]; cbn [fst snd]; intros C E H. destruct (strictness k) as [strict|] eqn:S; [|easy].
  set (t := fun i => match nth_error (variables how) i with Some j => position (bounds_of (bounds c) j) (v j) | None => 0 end).
  assert (T : cube t).
  { intros i; unfold t. destruct (nth_error _ _); [now apply position_bounded, within_cell|red; lra]. }
  pose proof (unit_positive (unit_bits how)) as U. apply (run_sound _ _ _ _ _ v t C T U) in E as (last & D & E).
  - eapply contradicts_sound; eauto using strictness_sound.
  - apply variables_described; try easy. intros i j J. unfold t; now rewrite Nat.add_0_r, J.
Qed.

Global Opaque closes.
