(** The range and the slope of each column along a ray, found together, since each sharpens the other.

    Column 1 is the distance along the ray, a natural number. *)

From Exactopt Require Import Ranges.
From Exactopt Require Export Slopes.

Section Along.
Variables (prec : precision) (start : table).

Definition total_slope : gradient -> number := fold_right (fun '(_, n) => nadd prec n) (whole 0).
Definition poly_slope (s : table) (known : gradients) (p : poly) : option number :=
  option_map total_slope (poly_gradient prec s known p).

(** A term is within its plain enclosure, and also within what its slope lets it reach from the start. *)
Definition span_range (s : table) (known : gradients) (t : term) : range :=
  let plain := range_of prec (enclose_term prec s t) in
  match poly_slope s known (symbolic s t) with
  | Some n => meet plain (radd (range_of prec (enclose_term prec start t)) (cone (range_of prec n)))
  | None => plain
  end.
Definition span (s : table) (known : gradients) (t : term) : number := of_range prec (span_range s known t).

Definition column_range (s : table) (known : gradients) (c : column) : range :=
  let of_term := span_range s known in
  match c with
  | Named a | Guard _ a => of_term a
  | Apply o a =>
    if defined_at prec (function_of o) (of_range prec (of_term a)) then image prec (function_of o) (of_term a) else everything
  | Max a b => rmax (of_term a) (of_term b)
  | Min a b => rscale (opp one) (rmax (of_term (Opp a)) (of_term (Opp b)))
  | Decided f =>
    let shown holding := verified_by prec (span s known) holding f in
    if shown true then only one else if shown false then only zero else everything
  | _ => everything
  end.

Definition narrowed (j : positive) (r : range) (s : table) : table :=
  with_enclosure j (of_range prec (meet r (range_of prec (enclose_symbol s j)))) s.

Variable with_variable : positive -> bool -> table -> table.

Definition of_distance (j : positive) : option gradient := check Pos.eqb j 1 in Some [(j, whole 1)].

Fixpoint followed (columns : list column) (j : positive) (s : table) (known : gradients) : table * gradients :=
  match columns with
  | [] => (s, known)
  | c :: columns =>
    let s := narrowed j (column_range s known c) (with_column prec with_variable (fun _ => false) j c s) in
    let known := with_gradient prec s of_distance (span s known) j c known in
    followed columns (Pos.succ j) (narrowed j (span_range s known (Col j)) s) known
  end.

Variables (on_ray : nat -> point -> Prop) (first : point).
Hypotheses (First : on_ray O first) (Start : describes first start).

Definition tracks (s : table) (known : gradients) : Prop :=
  forall k v, on_ray k v -> describes v s /\ valid v first (fun _ => INR k) known.

Lemma poly_slope_sound s known p n k v : tracks s known -> on_ray k v -> poly_slope s known p = Some n ->
  exists t, has n t /\ eval v p - eval first p = t * INR k.
Proof.
  unfold poly_slope; intros T V. destruct (T _ _ V) as [S K], (T _ _ First) as [F _].
  destruct (poly_gradient _ _ _ _) as [g|] eqn:G; [intros [= <-]|easy]. apply (poly_gradient_sound _ _ _ _ _ S F _ K) in G.
  revert G; generalize (eval v p - eval first p); clear.
  induction g as [|[j n] g IH]; intros d M; [exists 0; split; [apply has_whole|rewrite M; ring]|].
  destruct M as (a & A & M). destruct (IH _ M) as (t & T & D). exists (a + t); split; [simpl; encloses|lra].
Qed.

Lemma within_span s known k v t : tracks s known -> on_ray k v -> in_range (span_range s known t) (term_value v t).
Proof.
  intros T V. destruct (T _ _ V) as [S _], (T _ _ First) as [F _]. unfold span_range; cbv zeta.
  pose proof (within_range_of prec _ _ (has_term prec v s S t)) as P. destruct (poly_slope _ _ _) eqn:E; [|exact P].
  destruct (poly_slope_sound _ _ _ _ _ _ T V E) as (c & C & D). rewrite !eval_symbolic in D by easy. apply within_meet; [exact P|].
  eapply within_equal; [apply within_add; [apply within_range_of, has_term, Start|apply within_cone, within_range_of, C; apply (pos_INR k)]|lra].
Qed.

Lemma has_span s known k v t : tracks s known -> on_ray k v -> has (span s known t) (term_value v t).
Proof. intros; eapply has_of_range, within_span; eassumption. Qed.

Lemma within_column_range s known k v x c : tracks s known -> on_ray k v -> in_range (column_range s known c) (column_value x v c).
Proof.
  intros T V. pose proof (fun t => within_span s known k v t T V) as W. destruct c; cbn [column_range column_value]; auto using within_everything, within_max.
  - destruct (defined_at _ _ _) eqn:D; [|easy]. apply (defined_at_sound _ _ _ _ (has_of_range _ _ _ (W a))) in D.
    rewrite operate_value by easy. now apply within_image.
  - eapply within_equal; [apply within_scale, within_max; apply W|]. autorewrite with real; cbn [term_value]. rewrite <- Ropp_Rmin; ring.
  - pose proof (verified_by_sound prec v _ f (fun t => has_span s known k v t T V)) as S.
    destruct (verified_by _ _ true _) eqn:E; [|destruct (verified_by _ _ false _) eqn:F; [clear E; rename F into E|easy]];
      apply S in E; apply (within_equal _ _ _ (within_only _)); autorewrite with real;
      destruct (indicator_cases (satisfies v f)) as [[]|[]]; tauto || lra.
Qed.

Lemma narrowed_describes v j r s : describes v s -> in_range r (v j) -> describes v (narrowed j r s).
Proof. intros S R. now apply enclosure_describes, has_of_range, within_meet, within_range_of, has_symbol. Qed.

Variable variables : nat -> point.
Hypothesis distance : forall k, variables k 1%positive = INR k.
Hypothesis variable_describes : forall k v, on_ray k v -> forall j (integer : bool) s,
  v j = (if integer then IZR (Int_part (variables k j)) else variables k j) -> describes v s -> describes v (with_variable j integer s).

Theorem followed_tracks columns : forall j s known,
  (forall k v, on_ray k v -> each (fun j c => v j = column_value (variables k j) v c) j columns) ->
  tracks s known -> tracks (fst (followed columns j s known)) (snd (followed columns j s known)).
Proof.
  induction columns as [|c columns IH]; [easy|]. intros j s known H T. cbn [followed].
  set (s' := narrowed j (column_range _ _ _) _). set (known' := with_gradient _ _ _ _ _ _ _).
  assert (E : forall k v, on_ray k v -> v j = column_value (variables k j) v c) by apply H.
  assert (T1 : tracks s' known).
  { intros k v V; destruct (T k v V); split; [|easy]. apply narrowed_describes; [|rewrite (E k v V); eauto using within_column_range].
    apply (column_describes _ _ _ (variables k)); eauto; easy. }
  assert (T2 : tracks s' known').
  { intros k v V; destruct (T1 k v V) as [S K], (T1 _ _ First) as [F _]; split; [easy|].
    apply (with_gradient_sound _ _ _ _ _ _ _ S F (variables k) (variables O)); eauto using has_span.
    intros i g; unfold of_distance. destruct (Pos.eqb_spec i 1) as [->|]; [intros [= <-]|easy].
    exists 1; split; [apply has_whole|rewrite !distance; simpl; ring]. }
  apply IH; [apply H|]. intros k v V; destruct (T2 k v V); split; [|easy].
  apply narrowed_describes; [easy|]. exact (within_span _ _ k v (Col j) T2 V).
Qed.
End Along.
