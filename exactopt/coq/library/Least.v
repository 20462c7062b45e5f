(** Dividing a cell by which of some polynomials is least.

    That subdivides a simplex, and divides a polytope into the cones of its facets. *)

From Exactopt Require Export Facts.

(** A polynomial, and the facts that its cell gets.
    Each has a number, and says that the polynomial at some position is no less. *)
Definition least_case : Type := poly * list (positive * positive).

Fixpoint by_position (i : positive) (cases : list least_case) : PositiveMap.t poly :=
  match cases with
  | [] => PositiveMap.empty _
  | (p, _) :: cases => PositiveMap.add i p (by_position (Pos.succ i) cases)
  end.

Definition with_excess (polys : PositiveMap.t poly) (own : poly) (wanted : positive * positive) (c : cell) : cell :=
  match PositiveMap.find (snd wanted) polys with
  | Some other => with_fact (fst wanted) (Nonnegative, sub other own) c
  | None => c
  end.

Definition where_least (c : cell) (cases : list least_case) : option (list cell) :=
  let polys := by_position 1 cases in
  match cases with
  | [] => None
  | _ => Some (map (fun case => fold_right (with_excess polys (fst case)) c (snd case)) cases)
  end.

Lemma by_position_listed cases :
  forall i j p, PositiveMap.find j (by_position i cases) = Some p -> In p (map fst cases).
Proof.
  induction cases as [|[q wanted] cases IH]; simpl; intros i j p; [now rewrite PositiveMap.gempty|].
  destruct (Pos.eq_dec j i) as [->|]; [rewrite PositiveMap.gss; intros [= <-]|rewrite PositiveMap.gso by easy]; eauto.
Qed.

Lemma some_least {A} (f : A -> R) items :
  forall first, exists x, In x (first :: items) /\ forall y, In y (first :: items) -> f x <= f y.
Proof.
  induction items as [|second items IH]; intros first; [exists first; split; [now left|intros y [<-|[]]; lra]|].
  destruct (IH second) as (x & X & L), (Rle_dec (f first) (f x)); [exists first|exists x];
    (split; [simpl in *; tauto|intros y [<-|Y%L]; lra]).
Qed.

Theorem where_least_sound v c cases cells : in_cell v c -> where_least c cases = Some cells -> Exists (in_cell v) cells.
Proof.
  intros C; unfold where_least. pose proof (by_position_listed cases 1) as Listed. revert Listed.
  generalize (by_position 1 cases); intros polys Listed. destruct cases as [|first cases]; [easy|].
  destruct (some_least (fun case : least_case => eval v (fst case)) cases first) as (case & M & L).
  revert Listed M L; generalize (first :: cases); intros all Listed M L [= <-].
  apply Exists_map, Exists_exists; exists case; split; [easy|].
  induction (snd case) as [|wanted rest IH]; [easy|]. cbn [fold_right]; unfold with_excess at 1.
  destruct (PositiveMap.find _ polys) eqn:E; [|easy]. apply Listed, in_map_iff in E as (other & <- & O%L).
  apply in_with_fact; [easy|]. unfold holds; cbn [fst snd]; rewrite eval_sub; lra.
Qed.
