(** A refutation: steps on a stack of cells, one of which would hold any counterexample, until none is left. *)

From Exactopt Require Export Witnesses.
From Exactopt Require Extensions Faces Hulls Least TaylorModels.

Inductive step :=
| Close (w : witness)
| Derive (k : positive) (w : witness)
| Tighten (w : witness) (changes : list (positive * bool * bigQ)) (* a column, whether the upper bound, its value *)
| Split (j : positive) (upper : bool) (q : bigQ) (* the top cell gets this bound, and the next the opposite one *)
| TaylorModel (w : witness) (how : TaylorModels.plan)
| Branch (k : positive) (p : poly) (* the top cell gets p < 0, and the next p >= 0 *)
| Refute (k : positive) (p : poly) (* the same two cells, in the other order *)
| OnHull (k : positive) (h : Hulls.hull_argument)
| WhereLeast (cases : list Least.least_case)
| SplitOff (k j : positive) (upper : bool) (q : bigQ) (* the top cell gets the fact that this bound fails, the next the bound *)
| OnFaces (goal : positive) (directions : list (positive * Faces.direction))
| Extend (e : Extensions.extension).

Fixpoint coefficient (j : positive) (p : poly) : bigQ :=
  match p with
  | [] => zero
  | ([i], c) :: p => if Pos.eqb i j then c else coefficient j p
  | _ :: p => coefficient j p
  end.

Definition bound_follows (b : box) (known : fact) (change : positive * bool * bigQ) : bool :=
  let '(j, upper, q) := change in
  let c := coefficient j (snd known) in
  (if upper then ltb c zero else ltb zero c) && implies b known false (scale c (sub (variable j) (constant q))).

Lemma bound_follows_sound v b known j upper q :
  in_box v b -> holds v known -> bound_follows b known (j, upper, q) = true -> bounded upper (v j) (real q).
Proof.
  intros B K H; apply andb_prop in H as [S H]. apply (implies_sound v) in H; try easy.
  unfold holds in H; cbn [fst snd inequality] in H; autorewrite with real in H.
  destruct upper; compared; simpl; nra.
Qed.

(** The cells that replace [c]. *)
Definition apply_step (c : cell) (s : step) : option (list cell) :=
  match s with
  | Close w => let? known := conclusion c w in check implies (bounds c) known true [] in Some []
  | Derive k w => let? known := conclusion c w in Some [with_fact k known c]
  | Tighten w changes =>
    let? known := conclusion c w in
    check forallb (bound_follows (bounds c) known) changes in
    Some [fold_right (fun '(j, upper, q) => with_bound j upper q) c changes]
  | Split j upper q => Some [with_bound j upper q c; with_bound j (negb upper) q c]
  | TaylorModel w how => let? known := conclusion c w in check TaylorModels.closes c how known in Some []
  | Branch k p => Some [with_fact k (Positive, neg p) c; with_fact k (Nonnegative, p) c]
  | Refute k p => Some [with_fact k (Nonnegative, p) c; with_fact k (Positive, neg p) c]
  | OnHull k h => let? known := Hulls.on_hull c h in Some [with_fact k known c]
  | WhereLeast cases => Least.where_least c cases
  | SplitOff k j upper q =>
    let excess := sub (variable j) (constant q) in
    Some [with_fact k (Positive, if upper then excess else neg excess) c; with_bound j upper q c]
  | OnFaces goal directions => let? new := Faces.on_faces c goal directions in Some [new]
  | Extend e => let? new := Extensions.extend c e in Some [new]
  end.

Definition keeps_point (s : step) : Prop := match s with OnFaces _ _ | Extend _ => False | _ => True end.

Lemma apply_step_keeps v c s cells :
  keeps_point s -> in_cell v c -> apply_step c s = Some cells -> Exists (in_cell v) cells.
Proof.
  intros N C; pose proof (conclusion_sound v c C) as S; pose proof (proj1 C) as B.
  destruct s; cbn [apply_step]; try (destruct (conclusion c w) as [known|] eqn:K; [apply S in K|easy]).
  1-3: clear N.
  - destruct (implies _ _ _ _) eqn:E; [|easy]. apply (implies_sound v) in E; try easy. now apply Rlt_irrefl in E.
  - intros [= <-]; left; now apply in_with_fact.
  - destruct (forallb _ _) eqn:E; [|easy]. intros [= <-]; left.
    induction changes as [|[[j upper] q] changes IH]; [easy|]. apply andb_prop in E as [E1 E2].
    apply in_with_bound; eauto using bound_follows_sound.
  - intros [= <-]. destruct upper, (Rle_dec (v j) (real q)); [left|right; left|right; left|left];
      apply in_with_bound; simpl; easy || lra.
  - destruct (TaylorModels.closes _ _ _) eqn:E; [now destruct (TaylorModels.closes_sound v _ _ _ C E)|easy].
  - intros [= <-]. destruct (Rle_dec 0 (eval v p)); [right|]; left; apply in_with_fact; try easy.
    unfold holds; cbn [fst snd]; rewrite eval_neg; lra.
  - intros [= <-]. destruct (Rle_dec 0 (eval v p)); [|right]; left; apply in_with_fact; try easy.
    unfold holds; cbn [fst snd]; rewrite eval_neg; lra.
  - destruct (Hulls.on_hull c h) eqn:E; [|easy]. intros [= <-]; left. now apply in_with_fact, (Hulls.on_hull_sound v c C h).
  - now apply Least.where_least_sound.
  - intros [= <-]. destruct (Classical_Prop.classic (bounded upper (v j) (real q))) as [|Beyond].
    + right; left; now apply in_with_bound.
    + left; apply in_with_fact; [easy|]. destruct upper; unfold holds; cbn [fst snd bounded] in *; autorewrite with real; lra.
  - destruct N.
  - destruct N.
Qed.

(** An extension changes the point in the columns that it adds, and [OnFaces] slides it. *)
Lemma apply_step_sound v c s cells : in_cell v c -> apply_step c s = Some cells -> exists w, Exists (in_cell w) cells.
Proof.
  intros C E; destruct s; try (exists v; now apply apply_step_keeps with (3 := E)).
  all: cbn [apply_step] in E; succeeded.
  - edestruct Faces.on_faces_sound; eauto.
  - edestruct Extensions.extend_sound; eauto.
Qed.

Fixpoint refutes (steps : list step) (cells : list cell) : bool :=
  match cells, steps with
  | [], _ => true
  | c :: cells, s :: steps => match apply_step c s with Some new => refutes steps (new ++ cells) | None => false end
  | _, [] => false
  end.

Theorem refutes_sound v steps : forall cells, refutes steps cells = true -> ~ Exists (in_cell v) cells.
Proof.
  revert v; induction steps as [|s steps IH]; intros v [|c cells] H E; try (now inversion E); simpl in H.
  destruct (apply_step c s) as [new|] eqn:A; [|easy]. apply Exists_cons in E as [E|E].
  - destruct (apply_step_sound _ _ _ _ E A) as [w W]. apply (IH w _ H), Exists_app; now left.
  - apply (IH v _ H), Exists_app; now right.
Qed.
