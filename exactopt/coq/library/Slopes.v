(** How the columns change between two points that one table describes, given how some parameters change. *)

From Interval Require Import Xreal Interval.Interval.
From Exactopt Require Export Points.

(** A slope for each parameter, in their order. *)
Definition gradient := list (positive * number).

Fixpoint moves (change : point) (g : gradient) (d : R) : Prop :=
  match g with [] => d = 0 | (k, n) :: g => exists s, has n s /\ moves change g (d - s * change k) end.

Lemma moves_equal change g d e : moves change g d -> d = e -> moves change g e.
Proof. now intros ? <-. Qed.

Lemma has_convex n x y z : has n x -> has n y -> x <= z <= y -> has n z.
Proof.
  Local Transparent has. destruct n; cbn [has]; [lra|]. intros X Y; exact (contains_connected _ _ _ X Y z). Local Opaque has.
Qed.

Section Gradients.
Variable prec : precision.

(** Exact arithmetic would make long numbers longer. *)
Definition inexact (n : number) : number := Enclosed (interval prec n).

Lemma has_inexact n x : has n x -> has (inexact n) x.
Proof. exact (inside_interval prec n x). Qed.

Definition stretched (n : number) : gradient -> gradient := map (fun '(k, slope) => (k, nmul prec n slope)).

Fixpoint joined (g : gradient) : gradient -> gradient :=
  match g with
  | [] => fun h => h
  | (j, m) :: g' =>
    fix joined_g h :=
      match h with
      | [] => g
      | (k, n) :: h' =>
        match Pos.compare j k with
        | Lt => (j, m) :: joined g' h
        | Gt => (k, n) :: joined_g h'
        | Eq => (j, nadd prec m n) :: joined g' h'
        end
      end
  end.

Lemma moves_stretched change n x g : has n x -> forall d, moves change g d -> moves change (stretched n g) (x * d).
Proof.
  intros N; induction g as [|[k m] g IH]; simpl; [intros d ->; ring|]. intros d (s & M & G).
  exists (x * s); split; [encloses|]. apply (moves_equal _ _ _ _ (IH _ G)); ring.
Qed.

Lemma moves_joined change g : forall h d e, moves change g d -> moves change h e -> moves change (joined g h) (d + e).
Proof.
  induction g as [|[j m] g IHg]; [intros h d e -> H; now rewrite Rplus_0_l|].
  induction h as [|[k n] h IHh]; intros d e G H; [rewrite H, Rplus_0_r; exact G|].
  pose proof G as (s & M & G'); pose proof H as (t & N & H'). cbn [joined]. destruct (Pos.compare_spec j k) as [->| |].
  - exists (s + t); split; [encloses|]. apply (moves_equal _ _ _ _ (IHg _ _ _ G' H')); ring.
  - exists s; split; [easy|]. apply (moves_equal _ _ _ _ (IHg _ _ _ G' H)); ring.
  - exists t; split; [easy|]. apply (moves_equal _ _ _ _ (IHh _ _ G H')); ring.
Qed.

(** Holds the slope of each chord within an enclosure. *)
Definition chord (o : operation) (u : number) : number :=
  let f := function_of o in if regular_at prec f u then slope_at prec f u (value_at prec f u) else unknown.

Lemma has_chord o u y z : has u y -> has u z -> exists s, has (chord o u) s /\ operate o y - operate o z = s * (y - z).
Proof.
  intros Y Z; unfold chord; cbv zeta. destruct (regular_at _ _ _) eqn:E.
  - assert (G : forall t, has u t -> regular (function_of o) t) by eauto using regular_at_sound.
    rewrite !operate_value by now apply G. revert G; generalize (function_of o); intros f G.
    assert (S : forall t, has u t -> has (slope_at prec f u (value_at prec f u)) (slope f t)) by auto using has_slope, has_value.
    assert (V : forall a b, has u a -> has u b -> a < b -> exists t, has u t /\ value f b - value f a = slope f t * (b - a)).
    { intros a b A B L. assert (T : forall t, a < t < b -> has u t) by (intros; apply (has_convex _ a b); easy || lra).
      destruct (mean_value (value f) (slope f) a b L) as (t & ? & ?); eauto using derivative_continuous, value_derivative. }
    destruct (Rtotal_order y z) as [L|[->|L]].
    + destruct (V _ _ Y Z L) as (t & T & D). exists (slope f t); split; [auto|lra].
    + exists (slope f z); split; [auto|ring].
    + destruct (V _ _ Z Y L) as (t & T & D). eauto.
  - exists ((operate o y - operate o z) / (y - z)); split; [apply has_unknown|].
    destruct (Req_dec y z) as [->|]; [ring|field; lra].
Qed.

Definition gradients := PositiveMap.t gradient.

Section Table.
Variable s : table.

Fixpoint monomial_gradient (known : gradients) (m : monomial) : option gradient :=
  match m with
  | [] => Some []
  | j :: m =>
    let? first := PositiveMap.find j known in let? others := monomial_gradient known m in
    Some (joined (stretched (enclose_monomial prec s m) first) (stretched (enclose_symbol s j) others))
  end.

Fixpoint poly_gradient (known : gradients) (p : poly) : option gradient :=
  match p with
  | [] => Some []
  | (m, c) :: p =>
    let? first := monomial_gradient known m in let? others := poly_gradient known p in
    Some (joined (stretched (Exact c) first) others)
  end.

Variable of_variable : positive -> option gradient.

(** Only symbols need one. A maximum that may switch has none. *)
Definition column_gradient (known : gradients) (j : positive) (c : column) : option gradient :=
  check negb (PositiveMap.mem j (equals s)) in
  match c with
  | RealVariable => of_variable j
  | Apply o a => let u := symbolic s a in option_map (stretched (chord o (enclose prec s u))) (poly_gradient known u)
  | _ => None
  end.

Fixpoint differentiated (columns : list column) (j : positive) (known : gradients) : gradients :=
  match columns with
  | [] => known
  | c :: columns =>
    let own := match PositiveMap.find j (sums s) with Some p => poly_gradient known p | None => column_gradient known j c end in
    differentiated columns (Pos.succ j) match own with Some g => PositiveMap.add j g known | None => known end
  end.

Variables v w change : point.
Hypotheses (V : describes v s) (W : describes w s).

Definition valid (known : gradients) : Prop := forall j g, PositiveMap.find j known = Some g -> moves change g (v j - w j).

Lemma valid_add known j g : valid known -> moves change g (v j - w j) -> valid (PositiveMap.add j g known).
Proof.
  intros K M i h. rewrite PositiveMapAdditionalFacts.gsspec.
  destruct (PositiveMap.E.eq_dec i j) as [->|]; [now intros [= <-]|apply K].
Qed.

Lemma poly_gradient_sound known : valid known -> forall p g, poly_gradient known p = Some g -> moves change g (eval v p - eval w p).
Proof.
  intros K. assert (M : forall m g, monomial_gradient known m = Some g -> moves change g (product v m - product w m)).
  { induction m as [|j m IH]; simpl; intros g E; succeeded; [simpl; ring|].
    eapply moves_equal; [apply moves_joined; apply moves_stretched;
      [apply (has_monomial _ _ _ V)|now apply K; eassumption|apply (has_symbol _ _ W)|now apply IH]|ring]. }
  induction p as [|[m c] p IH]; simpl; intros g E; succeeded; [simpl; ring|].
  eapply moves_equal; [apply moves_joined; [apply moves_stretched; [apply has_exact|apply M; eassumption]|now apply IH]|ring].
Qed.

Variables x y : point.
Hypothesis variable_moves : forall j g, of_variable j = Some g -> moves change g (x j - y j).

Theorem differentiated_sound columns :
  evaluates columns x v -> evaluates columns y w -> valid (differentiated columns 1 (PositiveMap.empty _)).
Proof.
  assert (K : valid (PositiveMap.empty _)) by (intros j g; now rewrite PositiveMap.gempty).
  unfold evaluates; revert K; generalize (PositiveMap.empty gradient) 1%positive.
  induction columns as [|c columns IH]; [easy|]. intros known j K [X Xs] [Y Ys]. apply IH; try easy.
  destruct (PositiveMap.find j (sums s)) as [p|] eqn:P.
  - destruct (poly_gradient known p) eqn:E; [|easy]. apply valid_add; [easy|].
    pose proof P as Q. apply V in P; apply W in Q. rewrite P, Q. now apply (poly_gradient_sound known).
  - destruct (column_gradient known j c) eqn:E; [|easy]. apply valid_add; [easy|]. rewrite X, Y.
    unfold column_gradient in E; destruct (negb _), c; try easy; cbn [column_value]; [auto|]. cbv zeta in E.
    destruct (poly_gradient _ _) eqn:G; [|easy]. injection E as <-. apply (poly_gradient_sound _ K) in G.
    rewrite !eval_symbolic in G by easy.
    destruct (has_chord o _ _ _ (has_term prec v s V a) (has_term prec w s W a)) as (t & T & ->). now apply moves_stretched.
Qed.
End Table.
End Gradients.
