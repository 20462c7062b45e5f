(** The rule `extreme`: if there is a counterexample, there is one on a face that stops each of some directions.

    Along such a direction the objective is concave and no row moves, so a counterexample can slide until it meets one
    more bound. That can happen only finitely often. *)

From Exactopt Require Export Least.

(** * How polynomials change along a line *)

(** A polynomial in the step t, lowest power first, with polynomials in the columns as coefficients. *)
Definition path := list poly.
Fixpoint along (v : point) (t : R) (a : path) : R := match a with [] => 0 | p :: a => eval v p + t * along v t a end.

Fixpoint path_sum (a b : path) : path :=
  match a, b with [], _ => b | _, [] => a | p :: a, q :: b => add p q :: path_sum a b end.
Fixpoint path_product (a b : path) : path :=
  match a with [] => [] | p :: a => path_sum (map (mul p) b) ([] :: path_product a b) end.
Definition vanishes (a : path) : bool := forallb (fun p => same p []) a.

(** A step t adds t times its path to a column. Most columns have none. *)
Definition motion := PositiveMap.t path.
Definition path_of (m : motion) (j : positive) : path := match PositiveMap.find j m with Some a => a | None => [] end.
Definition moved (m : motion) (t : R) (v : point) : point := fun j => v j + t * along v t (path_of m j).

Fixpoint monomial_change (m : motion) (factors : monomial) : path :=
  match factors with
  | [] => []
  | j :: others =>
    let rest := monomial_change m others in
    path_sum (path_product (path_of m j) ([(others, one)] :: rest)) (map (mul (variable j)) rest)
  end.

Definition change (m : motion) (p : poly) : path :=
  fold_right (fun '(factors, c) => path_sum (map (scale c) (monomial_change m factors))) [] p.
Definition square_change (m : motion) (u : poly) : path := let a := change m u in path_product a (add u u :: a).

Section Along.
Variables (v : point) (t : R).

Lemma along_sum a : forall b, along v t (path_sum a b) = along v t a + along v t b.
Proof. induction a as [|p a IH]; intros [|q b]; simpl; rewrite ?IH, ?eval_add; ring. Qed.

Lemma along_map f k a : (forall p, eval v (f p) = k * eval v p) -> along v t (map f a) = k * along v t a.
Proof. intros F; induction a as [|p a IH]; simpl; rewrite ?IH, ?F; ring. Qed.

Lemma along_product a b : along v t (path_product a b) = along v t a * along v t b.
Proof.
  induction a as [|p a IH]; cbn [path_product]; [simpl; ring|].
  rewrite along_sum, (along_map _ _ _ (eval_mul v p)); simpl; rewrite IH; ring.
Qed.

Lemma along_vanishing a : vanishes a = true -> along v t a = 0.
Proof.
  induction a as [|p a IH]; simpl; [easy|]. intros [P%(same_eval v) ->%IH]%andb_prop. rewrite P; simpl; ring.
Qed.

Lemma product_moved m factors :
  product (moved m t v) factors = product v factors + t * along v t (monomial_change m factors).
Proof.
  induction factors as [|j others IH]; cbn [product monomial_change]; [simpl; ring|].
  rewrite along_sum, along_product, (along_map _ _ _ (eval_mul v _)), eval_variable, IH.
  unfold moved; simpl; rewrite real_one; ring.
Qed.

Lemma eval_moved m p : eval (moved m t v) p = eval v p + t * along v t (change m p).
Proof.
  induction p as [|[factors c] p IH]; [simpl; ring|]. unfold change in *; cbn [eval fold_right].
  rewrite along_sum, (along_map _ _ _ (eval_scale v c)), product_moved, IH; ring.
Qed.
End Along.

(** * What a motion does to the facts *)

Lemma holds_alike v w k p :
  (forall q, In q (p :: mentioned k) -> eval w q = eval v q) -> holds v (k, p) -> holds w (k, p).
Proof.
  induction k; cbn [mentioned]; intros E; rewrite ?holds_given; [unfold holds; cbn [fst snd]..|];
    rewrite !E by (simpl; auto); auto.
  intros H P; apply IHk; [intros q Q; apply E; simpl in *; tauto|auto].
Qed.

Definition is_still (m : motion) (p : poly) : bool := vanishes (change m p).

(** The constant that a path is, if it is one. *)
Definition constant_path (a : path) : option bigQ :=
  match a with
  | [] => Some zero
  | p :: a =>
    let c := match p with ([], c) :: _ => c | _ => zero end in check same p (constant c) && vanishes a in Some c
  end.

Lemma constant_path_sound v t a c : constant_path a = Some c -> along v t a = real c.
Proof.
  destruct a as [|p a]; cbn [constant_path along]; [intros [= <-]; now rewrite real_zero|]. cbv zeta.
  destruct (_ && _) eqn:E; [|easy]. intros [= <-]. apply andb_prop in E as [P%(same_eval v) A%(along_vanishing v t)].
  rewrite A, P, eval_constant; ring.
Qed.

(** The rate at which the slack of a bound changes. *)
Definition stop_rate (m : motion) (known : fact) : option bigQ :=
  match known with (Nonnegative, p) => check negb (is_still m p) in constant_path (change m p) | _ => None end.

Definition stays (m : motion) (known : fact) : bool :=
  forallb (is_still m) (snd known :: mentioned (fst known)) ||
  match known with
  | (MapsTo f image, u) =>
    same_function f (Power 2) && vanishes (path_sum (square_change m u) (map neg (change m image)))
  | _ => false
  end.

(** The slacks of the bounds that stop the motion, with their rates. Every other fact must stay as it is. *)
Fixpoint stops (m : motion) (known : list fact) : option (list (poly * bigQ)) :=
  match known with
  | [] => Some []
  | first :: known =>
    let? others := stops m known in
    match stop_rate m first with
    | Some rate => Some ((snd first, rate) :: others)
    | None => check stays m first in Some others
    end
  end.

(** The goal's denial says that the objective is low. If its slack is convex, one of the two ways keeps it true. *)
Definition convex_along (m : motion) (goal : fact) : bool :=
  stays m goal ||
  match fst goal, constant_path (tl (change m (snd goal))) with
  | (Nonnegative | Positive), Some bend => leb zero bend
  | _, _ => false
  end.

(** The product of the slacks of the stops is zero on their faces. *)
Definition face (goal : fact) (others : list fact) (m : motion) : option fact :=
  let? limits := stops m others in
  check convex_along m goal && existsb (fun '(_, rate) => ltb rate zero) limits
        && existsb (fun '(_, rate) => ltb zero rate) limits in
  Some (Zero, fold_right (fun '(p, _) => mul p) (constant one) limits).

Fixpoint faces (goal : fact) (others : list fact) (motions : list motion) : option (list fact) :=
  match motions with
  | [] => Some []
  | m :: motions => let? first := face goal others m in let? rest := faces goal others motions in Some (first :: rest)
  end.

(** * From the rates of the variables to the motion of every column. No proof rests on this part. *)

Definition direction := list (positive * bigQ).

(** A fact defines the highest column in it. *)
Definition followed (m : motion) (known : fact) : motion :=
  let set defined a :=
    if vanishes a then m else match last defined ([], zero) with ([j], _) => PositiveMap.add j a m | _ => m end in
  match known with
  | (Zero, p) => set p (map neg (change m p))
  | (MapsTo (Power 2) image, u) => set image (square_change m u)
  | _ => m
  end.

(** The facts of the first cell have the even numbers. *)
Definition in_order (c : cell) : list fact :=
  flat_map (fun k => match PositiveMap.find (xO k) (facts c) with Some known => [known] | None => [] end)
    (rev' (snd (Nat.iter (PositiveMap.cardinal (facts c)) (fun '(k, earlier) => (Pos.succ k, k :: earlier)) (xH, [])))).

Definition motion_of (known : list fact) (d : direction) : motion :=
  fold_left followed known (fold_right (fun '(j, rate) => PositiveMap.add j [constant rate]) (PositiveMap.empty _) d).

(** * The step

    It comes first, as it keeps no bound and every fact must bear the motions. [goal] is the number of the goal's
    denial, and each direction has the number for its own fact. *)
Definition on_faces (c : cell) (goal : positive) (directions : list (positive * direction)) : option cell :=
  let known := in_order c in
  let? new :=
    faces (match PositiveMap.find goal (facts c) with Some denial => denial | None => (Zero, []) end)
      (map snd (PositiveMap.elements (PositiveMap.remove goal (facts c))))
      (map (fun d => motion_of known (snd d)) directions) in
  Some (fold_right (fun '(k, first) => with_fact k first) {| bounds := PositiveMap.empty _; facts := facts c |}
          (combine (map fst directions) new)).

(** * Soundness *)

Lemma still_sound m t v p : is_still m p = true -> eval (moved m t v) p = eval v p.
Proof. intros S; rewrite eval_moved, (along_vanishing _ _ _ S); ring. Qed.

Lemma stays_sound m t v known : stays m known = true -> holds v known -> holds (moved m t v) known.
Proof.
  destruct known as [k p]; intros [S|S]%orb_prop;
    [rewrite forallb_forall in S; apply holds_alike; auto using still_sound|].
  destruct k as [| | | | |f image| | | |]; try easy.
  apply andb_prop in S as [->%same_function_sound S%(along_vanishing v t)].
  intros H _. specialize (H I); cbn [fst snd] in *.
  unfold square_change in S.
  rewrite along_sum, along_product, (along_map _ _ _ (-1)) in S by (intros; rewrite eval_neg; ring).
  cbn [along] in S; rewrite eval_add in S. rewrite !eval_moved, H.
  replace (along v t (change m image))
    with (along v t (change m p) * (eval v p + eval v p + t * along v t (change m p))) by lra.
  simpl; ring.
Qed.

Lemma convex_along_sound m v goal : convex_along m goal = true -> holds v goal ->
  exists way, (way = 1 \/ way = -1) /\ forall length, 0 <= length -> holds (moved m (way * length) v) goal.
Proof.
  intros [S|E]%orb_prop H; [exists 1; auto using stays_sound|]. destruct goal as [k p]; cbn [fst snd] in E.
  destruct (constant_path _) as [bend|] eqn:B; [|now destruct k]. set (slope := eval v (hd [] (change m p))).
  assert (M : forall t, eval (moved m t v) p = eval v p + t * slope + t * t * real bend).
  { intros t; rewrite eval_moved, <- (constant_path_sound v t _ _ B).
    unfold slope; destruct (change m p); simpl; ring. }
  clearbody slope. destruct (Rle_dec 0 slope); [exists 1|exists (-1)]; (split; [auto|]); intros length L;
    assert (0 <= length * length) by nra; destruct k; try easy; compared;
    unfold holds in *; cbn [fst snd] in *; rewrite M; nra.
Qed.

Lemma stops_sound m known : forall limits, stops m known = Some limits ->
  (forall p rate, In (p, rate) limits ->
     In (Nonnegative, p) known /\ forall v t, eval (moved m t v) p = eval v p + t * real rate) /\
  forall first, In first known ->
    stays m first = true \/ exists p rate, first = (Nonnegative, p) /\ In (p, rate) limits.
Proof.
  induction known as [|first known IH]; cbn [stops]; intros limits E; [now injection E as <-|].
  destruct (stops m known) as [others|]; [destruct (IH _ eq_refl) as [Stops Others]|easy].
  destruct (stop_rate m first) as [rate|] eqn:R;
    [injection E as <-|destruct (stays m first) eqn:S; [injection E as <-|easy]].
  - destruct first as [[] p]; try easy; cbn [stop_rate snd] in *. destruct (negb _); [|easy]. split.
    + intros q r [[= <- <-]|[]%Stops]; (split; [simpl; auto|]); [|easy].
      intros v t; now rewrite eval_moved, (constant_path_sound v t _ _ R).
    + intros second [<-|[|(q & r & ? & ?)]%Others]; simpl; eauto 7.
  - split; [intros q r []%Stops; simpl; auto|intros second [<-|]; auto].
Qed.

(** Going one way, the first stop that is met leaves the others satisfied. *)
Lemma first_stop {A} (slack rate : A -> R) limits :
  (forall x, In x limits -> 0 <= slack x) -> (exists x, In x limits /\ rate x < 0) ->
  exists length x, 0 <= length /\ In x limits /\ slack x + length * rate x = 0 /\
                   forall y, In y limits -> 0 <= slack y + length * rate y.
Proof.
  intros S (x & X). set (falling := filter (fun y => if Rlt_dec (rate y) 0 then true else false) limits).
  assert (F : forall y, In y (x :: falling) <-> In y limits /\ rate y < 0).
  { intros y; unfold falling; simpl; rewrite filter_In. destruct (Rlt_dec (rate y) 0); intuition (subst; easy). }
  destruct (some_least (fun y => slack y / - rate y) falling x) as (z & [Z Rz]%F & L).
  assert (E : forall y, rate y < 0 -> slack y + slack y / - rate y * rate y = 0) by (intros; field; lra).
  pose proof (E z Rz); pose proof (S z Z). assert (0 <= slack z / - rate z) by nra.
  exists (slack z / - rate z), z; repeat split; try easy. intros y Y; specialize (S y Y).
  destruct (Rlt_dec (rate y) 0) as [Ry|]; [|nra]. specialize (E y Ry); specialize (L y (proj2 (F y) (conj Y Ry))); nra.
Qed.

(** How many of the inequalities are slack. *)
Definition is_slack (v : point) (known : fact) : bool :=
  match known with (Nonnegative, p) => if Req_EM_T (eval v p) 0 then false else true | _ => false end.
Definition slack_count (v : point) (known : list fact) : nat := length (filter (is_slack v) known).

Lemma fewer_slack v w known : (forall x, In x known -> is_slack w x = true -> is_slack v x = true) ->
  (slack_count w known <= slack_count v known)%nat /\
  forall x, In x known -> is_slack v x = true -> is_slack w x = false ->
  (slack_count w known < slack_count v known)%nat.
Proof.
  unfold slack_count; induction known as [|first known IH]; simpl; intros H; [easy|]. destruct IH as [L S]; auto.
  specialize (H first (or_introl eq_refl)). split; [|intros x [->|X] V W; [rewrite V, W|specialize (S x X V W)]];
    try destruct (is_slack w first), (is_slack v first); simpl; lia || now discriminate H.
Qed.

Lemma factors_nonzero v (limits : list (poly * bigQ)) :
  eval v (fold_right (fun '(p, _) => mul p) (constant one) limits) <> 0 ->
  forall p rate, In (p, rate) limits -> eval v p <> 0.
Proof.
  induction limits as [|[q r] limits IH]; cbn [fold_right]; [easy|]. rewrite eval_mul.
  intros []%Rmult_neq_0_reg p rate [[= <- _]|]; eauto.
Qed.

(** Off the faces of a direction, a counterexample can slide onto one. *)
Lemma sliding goal others m new v :
  face goal others m = Some new -> Forall (holds v) (goal :: others) -> ~ holds v new ->
  exists w, Forall (holds w) (goal :: others) /\ (slack_count w others < slack_count v others)%nat.
Proof.
  unfold face. destruct (stops m others) as [limits|] eqn:S; [|easy]. destruct (_ && _) eqn:E; [|easy].
  rewrite !andb_true_iff, !existsb_exists in E; destruct E as ((Convex & [p r] & Falls) & [q s] & Rises).
  intros [= <-] [G H]%Forall_cons_iff Off. rewrite Forall_forall in H. pose proof (factors_nonzero _ _ Off) as Nonzero.
  destruct (stops_sound _ _ _ S) as [Stops Others], (convex_along_sound _ _ _ Convex G) as (way & Way & Goal).
  destruct (first_stop (fun x => eval v (fst x)) (fun x => way * real (snd x)) limits)
    as (length & [u rate] & L & U & Met & Kept).
  { intros [u rate] [U%H _]%Stops; exact U. }
  { destruct Falls, Rises, Way; compared; [exists (p, r)|exists (q, s)]; (split; [easy|simpl; nra]). }
  exists (moved m (way * length) v); split.
  - constructor; [auto|]. apply Forall_forall; intros known K.
    destruct (Others _ K) as [|(x & y & -> & X)]; [auto using stays_sound|].
    unfold holds; cbn [fst snd]. rewrite (proj2 (Stops _ _ X)). specialize (Kept _ X); simpl in Kept; lra.
  - refine (proj2 (fewer_slack _ _ _ _) (Nonnegative, u) (proj1 (Stops _ _ U)) _ _); cbn [is_slack].
    + intros [[] x] X; try easy; cbn [is_slack].
      destruct (Others _ X) as [[[Still _]%andb_prop|[=]]%orb_prop|(x' & y & [= <-] & Y%Nonzero)].
      * now rewrite still_sound.
      * now destruct (Req_EM_T (eval v x) 0).
    + apply Nonzero in U. now destruct (Req_EM_T _ _).
    + rewrite (proj2 (Stops _ _ U)). simpl in Met. destruct (Req_EM_T _ _); [easy|lra].
Qed.

Lemma faces_listed goal others motions : forall new, faces goal others motions = Some new ->
  forall known, In known new -> exists m, face goal others m = Some known.
Proof.
  induction motions as [|m motions IH]; cbn [faces]; intros new E known K; succeeded; [easy|].
  destruct K as [<-|]; eauto.
Qed.

Lemma faces_sound goal others motions new : faces goal others motions = Some new ->
  forall v, Forall (holds v) (goal :: others) -> exists w, Forall (holds w) (goal :: others) /\ Forall (holds w) new.
Proof.
  intros F v. induction v as [v IH] using (induction_ltof1 _ (fun v => slack_count v others)). intros H.
  destruct (Classical_Prop.classic (exists known, In known new /\ ~ holds v known)) as [(known & K & N)|All].
  - destruct (faces_listed _ _ _ _ F _ K) as [m D], (sliding _ _ _ _ _ D H N) as (w & W & L). exact (IH w L W).
  - exists v; split; [easy|]. apply Forall_forall; intros known K. apply Classical_Prop.NNPP; eauto.
Qed.

Theorem on_faces_sound v c goal directions new :
  in_cell v c -> on_faces c goal directions = Some new -> exists w, in_cell w new.
Proof.
  intros [_ Known]; unfold on_faces; cbv zeta. destruct (faces _ _ _) as [added|] eqn:F; [intros [= <-]|easy].
  destruct (faces_sound _ _ _ _ F v) as (w & [Goal Others]%Forall_cons_iff & Added).
  - constructor; [destruct (PositiveMap.find goal _) eqn:G; [eauto|reflexivity]|].
    apply Forall_map, Forall_forall; intros [k known] K%PositiveMap.elements_complete.
    destruct (Pos.eq_dec k goal) as [->|]; [now rewrite PositiveMap.grs in K|rewrite PositiveMap.gro in K; eauto].
  - exists w. clear F; generalize (map fst directions).
    assert (Kept : in_cell w {| bounds := PositiveMap.empty _; facts := facts c |}).
    { split; simpl; [intros j upper q; now rewrite PositiveMap.gempty|]. intros k known K.
      destruct (Pos.eq_dec k goal) as [->|]; [now rewrite K in Goal|]. rewrite Forall_map, Forall_forall in Others.
      apply (Others (k, known)), PositiveMap.elements_correct. now rewrite PositiveMap.gro. }
    induction Added; intros [|k numbers]; simpl; auto using in_with_fact.
Qed.
