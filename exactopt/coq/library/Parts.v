(** A long refutation in parts, which Coq can check in separate runs.

    The trunk has the first steps, and sets a cell aside wherever it has none. Each part closes some of those cells. *)

From Exactopt Require Export Refutations.

Fixpoint set_aside (steps : list (option step)) (cells : list cell) : option (list cell) :=
  match cells, steps with
  | c :: cells, Some s :: steps => let? new := apply_step c s in set_aside steps (new ++ cells)
  | c :: cells, None :: steps => option_map (cons c) (set_aside steps cells)
  | _, _ => Some cells
  end.

Definition occupied (cells : list cell) : Prop := exists v, Exists (in_cell v) cells.

Lemma set_aside_sound steps : forall cells aside, set_aside steps cells = Some aside -> occupied cells -> occupied aside.
Proof.
  induction steps as [|[s|] steps IH]; intros [|c cells] aside H; cbn [set_aside] in H; try (now injection H as <-);
    intros [v E]; apply Exists_cons in E.
  - destruct (apply_step c s) as [new|] eqn:A; [|discriminate]. apply (IH _ _ H). destruct E as [E|E].
    + destruct (apply_step_sound _ _ _ _ E A) as [w W]. exists w; apply Exists_app; now left.
    + exists v; apply Exists_app; now right.
  - destruct (set_aside steps cells) eqn:S; [|discriminate]. injection H as <-. destruct E as [E|E]; [exists v; now left|].
    destruct (IH _ _ S (ex_intro _ v E)) as [w W]. exists w; now right.
Qed.

Section Trunk.
Variables (columns : list column) (f : formula) (trunk : list definition * list (option step)).

(** The cells that are left after parts with these numbers of cells, the latest first. *)
Definition left_after (earlier : list nat) : option (list cell) :=
  let? root := root_cell columns f (fst trunk) in
  option_map (fun aside => fold_right (@skipn _) aside earlier) (set_aside (snd trunk) [root]).

Definition settled (earlier : list nat) : Prop := exists cells, left_after earlier = Some cells /\ ~ occupied cells.

Definition closes_next (earlier : list nat) (count : nat) (steps : list step) : bool :=
  match left_after earlier with Some cells => refutes steps (firstn count cells) | None => false end.
Definition closes_rest (earlier : list nat) (steps : list step) : bool :=
  match left_after earlier with Some cells => refutes steps cells | None => false end.

Lemma closes_rest_sound earlier steps : closes_rest earlier steps = true -> settled earlier.
Proof.
  unfold closes_rest, settled. destruct (left_after earlier) as [cells|]; [|discriminate].
  intros R; exists cells; split; [reflexivity|]. intros [v E]; exact (refutes_sound v _ _ R E).
Qed.

Lemma closes_next_sound earlier count steps : closes_next earlier count steps = true -> settled (count :: earlier) -> settled earlier.
Proof.
  unfold closes_next, settled, left_after. destruct (root_cell _ _ _); [|discriminate]. destruct (set_aside _ _); [|discriminate].
  cbn [option_map fold_right]. intros R (rest & [= <-] & N). eexists; split; [reflexivity|]. intros [v E].
  rewrite <- (firstn_skipn count) in E. apply Exists_app in E as [E|E]; [exact (refutes_sound v _ _ R E)|apply N; now exists v].
Qed.

Theorem settled_sound : settled [] -> forall x, holds_at columns x f.
Proof.
  unfold settled, left_after. destruct (root_cell _ _ _) as [root|] eqn:R; [|now intros (? & ? & _)].
  destruct (set_aside _ _) eqn:S; intros (cells & [= <-] & N). apply (root_cell_sound _ _ _ _ R).
  intros v V. apply N, (set_aside_sound _ _ _ S). exists v; now left.
Qed.
End Trunk.
