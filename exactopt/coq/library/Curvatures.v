(** The curvature of a term on the hull of some points, and its values at them, by rules of composition. *)

From Exactopt Require Export Jensen Witnesses.

Inductive curvature_kind :=
| Bent (t : trend) (* [Up] is convex, [Down] concave and [Flat] affine *)
| Degree (d : bigQ) (* the power d of a concave term that is nonnegative *)
| LogConvex
| NormSquared.

(** How a term is made. [Weighted] and [Rewritten] have witnesses for zeros, the others for arguments of functions. *)
Inductive construction :=
| Interpolant (values : list bigQ) (* the affine term with these values at the corners *)
| Unity (log_convex : bool)
| Weighted (factor : poly) (w : witness) (e : construction) (* by a factor held at its value, which w spells out *)
| Rewritten (w : witness) (e : construction)
| Composed (w : witness) (convex : bool) (a b : extended) (e : construction) (* by the function's shape from a to b *)
| Applied (w : witness) (e : construction) (* by a rule for powers, exp or ln *)
| OfDegreeOne (e : construction)
| AsConcave (e : construction)
| Levelled (level : bigQ) (e : construction) (* gets the values of a concave term below it; see [degree_level] *)
| Added (e1 e2 : construction)
| Multiplied (e1 e2 : construction)
| Greater (w : witness) (e1 e2 : construction) (* the function is the absolute value of their difference *).

Definition mirrored (t : trend) : trend := match t with Up => Down | Down => Up | _ => t end.
Definition shared (s t : trend) : trend :=
  match s, t with Flat, t | t, Flat => t | Up, Up => Up | Down, Down => Down | _, _ => Unknown end.
Definition is_convex (t : trend) : bool := match t with Up | Flat => true | _ => false end.

Lemma is_convex_sound t x : is_convex t = true -> follows t x -> 0 <= x.
Proof. destruct t; simpl; easy || lra. Qed.

Definition exponent_of (f : function) : option bigQ :=
  match f with Power n => Some (of_Z n) | Root n d => Some (ratio n (Zpos d)) | _ => None end.

Lemma exponent_of_sound f r z : exponent_of f = Some r -> 0 < z \/ 0 <= z /\ 0 < real r -> value f z = root (real r) z.
Proof.
  destruct f; try easy; intros [= <-]; autorewrite with real; intros H; [|easy].
  cbn [value]; unfold root; destruct (Rlt_dec 0 z); [now apply powerRZ_Rpower|].
  replace z with 0 by lra. assert (0 < n)%Z by (apply lt_IZR; lra). destruct n; try lia. apply pow_i; lia.
Qed.

Section Analysis.
Context {location : Type}.
Variables (prec : precision) (c : cell) (points : list location).
Variable constants : list fact. (* arguments of functions, whose values a term may take at a point *)
Local Infix "[+]" := (nadd prec) (at level 50, left associativity).
Local Infix "[-]" := (nsub prec) (at level 50, left associativity).
Local Infix "[*]" := (nmul prec) (at level 40, left associativity).

(** [body] is the term in the columns, and [value_in] encloses it at a point. An irrational value may also be [spelled]
    in the columns, so that it cancels against a constant of the model, as in ln x - ln 2 at 2. *)
Record curved :=
  Curved { body : poly; kind : curvature_kind; value_in : location -> number; spelled : location -> option poly }.

Definition exactly (t : curved) (p : location) : option poly :=
  match value_in t p with Exact q => Some (constant q) | _ => spelled t p end.
Definition jointly (operation : poly -> poly -> poly) (s t : curved) (p : location) : option poly :=
  let? x := exactly s p in let? y := exactly t p in Some (operation x y).
Definition with_kind (k : curvature_kind) (t : curved) : curved := Curved (body t) k (value_in t) (spelled t).

Fixpoint constant_for (f : function) (argument : poly) (known : list fact) : option poly :=
  match known with
  | [] => None
  | (Argument g image, u) :: known =>
    if same_function f g && same u argument then Some image else constant_for f argument known
  | _ :: known => constant_for f argument known
  end.

Definition at_all (test : number -> bool) (t : curved) : bool := forallb (fun p => test (value_in t p)) points.

Definition unity (log_convex : bool) : curved :=
  Curved (constant one) (if log_convex then LogConvex else Bent Flat) (fun _ => Exact one) (fun _ => None).

Definition weighted (factor : poly) (spelling : fact) (t : curved) : option curved :=
  let? most := ceiling (bounds c) factor in
  let? least := ceiling (bounds c) (neg factor) in
  let k := Enclosures.between prec (opp least) most in
  let? new :=
    match kind t with
    | Bent Flat => Some (Bent Flat)
    | Bent s => if leb least zero then Some (Bent s) else check leb most zero in Some (Bent (mirrored s))
    | other => check ltb least zero in Some other
    end in
  Some (Curved (mul factor (body t)) new (fun p => k [*] value_in t p)
          (fun p => let? x := exactly t p in
                    match spelling with (Zero, z) => Some (mul (add factor z) x) | _ => None end)).

Definition rewritten (known : fact) (t : curved) : option curved :=
  match known with (Zero, p) => Some (Curved (add (body t) p) (kind t) (value_in t) (spelled t)) | _ => None end.

Definition lies_in (f : function) (a b : extended) (z : number) : bool :=
  match a with Some q => nonnegative (z [-] Exact q) | None => true end
  && match b with Some q => nonnegative (Exact q [-] z) | None => true end && defined_at prec f z.

(** A convex argument is at most the mean of its values at the points, so only its lower bound is needed of the box. *)
Definition composes (f : function) (weight : bigQ) (a b : extended) (inner : trend) (t : curved) : bool :=
  match shape prec f a b with
  | Some (rising, bending) =>
    favours weight bending && at_all (lies_in f a b) t &&
    match inner with
    | Flat => true
    | Up => favours weight rising && ranges_within (bounds c) (body t) a None
    | Down => favours (opp weight) rising && ranges_within (bounds c) (body t) None b
    | Unknown => false
    end
  | None => false
  end.

Definition composed_kind (convex : bool) (a b : extended) (f : function) (t : curved) : option curvature_kind :=
  match kind t with
  | Bent inner => check composes f (if convex then one else opp one) a b inner t in Some (Bent (up_if convex))
  | _ => None
  end.

Definition applied_to_bent (f : function) (s : trend) : option curvature_kind :=
  if same_function f Exp then check is_convex s in Some LogConvex else
  check is_convex s && is_convex (mirrored s) in
  if same_function f Abs then Some (Bent Up) else check same_function f (Power 2) in Some NormSquared.

Definition applied_kind (f : function) (t : curved) : option curvature_kind :=
  match kind t with
  | Bent s => applied_to_bent f s
  | LogConvex => check same_function f Ln in Some (Bent Up)
  | Degree d =>
    if same_function f Ln then check at_all is_positive t in Some (Bent Down) else
    let? r := exponent_of f in
    if ltb zero r then Some (Degree (times d r)) else check ltb r zero && at_all is_positive t in Some (Bent Up)
  | NormSquared => let? r := exponent_of f in check leb one (plus r r) in Some (Bent Up)
  end.

Definition with_function (rule : function -> curved -> option curvature_kind) (known : fact) (t : curved) :=
  match known with
  | (Argument f image, u) =>
    check same u (body t) in let? new := rule f t in
    Some (Curved image new (fun p => value_at prec f (value_in t p))
      (fun p => let? x := exactly t p in constant_for f x constants))
  | _ => None
  end.

Definition of_degree_one (t : curved) : option curved :=
  match kind t with
  | Bent s => check is_convex (mirrored s) && at_all nonnegative t in Some (with_kind (Degree one) t)
  | _ => None
  end.

(** A term with a degree that is 0 at the mean is 0 at each point that has a weight. *)
Definition as_concave (t : curved) : option curved :=
  match kind t with
  | Degree d => check leb d one || nonpositive (bounds c) false (body t) in Some (with_kind (Bent Down) t)
  | _ => None
  end.

Definition levelled (level : bigQ) (t : curved) : option curved :=
  match kind t with
  | Degree _ =>
    check at_all is_positive t in
    Some (Curved (body t) (Bent Down)
            (fun p => whole 2 [*] Exact level [-] Exact level [*] Exact level [*] ninv prec (value_in t p))
              (fun _ => None))
  | _ => None
  end.

Definition added (s t : curved) : option curved :=
  let? new :=
    match kind s, kind t with
    | Bent a, Bent b => Some (Bent (shared a b))
    | LogConvex, LogConvex => Some LogConvex
    | NormSquared, NormSquared => Some NormSquared
    | _, _ => None
    end in
  Some (Curved (add (body s) (body t)) new (fun p => value_in s p [+] value_in t p) (jointly add s t)).

Definition multiplied (s t : curved) : option curved :=
  match kind s, kind t with
  | Degree a, Degree b =>
    Some (Curved (mul (body s) (body t)) (Degree (plus a b)) (fun p => value_in s p [*] value_in t p) (jointly mul s t))
  | _, _ => None
  end.

(** Exact if the larger is, and is known to be the larger. *)
Definition larger (x y : number) : number :=
  if nonnegative (x [-] y) then x else if nonnegative (y [-] x) then y else (x [+] y [+] nabs prec (x [-] y)) [*] half.

Definition greater (known : fact) (s t : curved) : option curved :=
  match known, kind s, kind t with
  | (Argument f distance, u), Bent a, Bent b =>
    check same_function f Abs && same u (sub (body s) (body t)) && is_convex a && is_convex b in
    Some (Curved (scale (ratio 1 2) (add (add (body s) (body t)) distance)) (Bent Up)
            (fun p => larger (value_in s p) (value_in t p))
            (fun p => if nonnegative (value_in s p [-] value_in t p) then exactly s p
                      else check nonnegative (value_in t p [-] value_in s p) in exactly t p))
  | _, _, _ => None
  end.

Variable interpolant : list bigQ -> curved.

Fixpoint analysis (e : construction) : option curved :=
  match e with
  | Interpolant values => Some (interpolant values)
  | Unity log_convex => Some (unity log_convex)
  | Weighted factor w e => let? known := conclusion c w in let? t := analysis e in weighted factor known t
  | Rewritten w e => let? known := conclusion c w in let? t := analysis e in rewritten known t
  | Composed w convex a b e =>
    let? known := conclusion c w in let? t := analysis e in with_function (composed_kind convex a b) known t
  | Applied w e => let? known := conclusion c w in let? t := analysis e in with_function applied_kind known t
  | OfDegreeOne e => let? t := analysis e in of_degree_one t
  | AsConcave e => let? t := analysis e in as_concave t
  | Levelled level e => let? t := analysis e in levelled level t
  | Added e1 e2 => let? s := analysis e1 in let? t := analysis e2 in added s t
  | Multiplied e1 e2 => let? s := analysis e1 in let? t := analysis e2 in multiplied s t
  | Greater w e1 e2 =>
    let? known := conclusion c w in let? s := analysis e1 in let? t := analysis e2 in greater known s t
  end.

(** * Soundness, where the point [v] is the mean of the points under the mixture [m] *)

Variables (v : point) (m : @mixture location).
Hypotheses (InCell : in_cell v c) (C : convex_weights m) (Listed : forall p, carries m p -> In p points).
Hypothesis Constants : Forall (holds v) constants.

Definition has_kind (k : curvature_kind) : R -> (location -> R) -> Prop :=
  match k with
  | Bent t => bent m t
  | Degree d => of_degree m (real d)
  | LogConvex => log_convex m
  | NormSquared => norm_squared m
  end.

Definition encloses_all (t : curved) (f : location -> R) : Prop := forall p, has (value_in t p) (f p).
Definition spells (how : location -> option poly) (f : location -> R) : Prop :=
  forall p x, how p = Some x -> f p = eval v x.
Definition described (t : curved) : Prop :=
  exists f, encloses_all t f /\ spells (spelled t) f /\ has_kind (kind t) (eval v (body t)) f.

Lemma exactly_sound t f : encloses_all t f -> spells (spelled t) f -> spells (exactly t) f.
Proof.
  intros F S p x; unfold exactly. specialize (F p). destruct (value_in t p); [|apply S].
  intros [= <-]; rewrite eval_constant; now apply exact_sound.
Qed.

Lemma constant_for_sound f argument image :
  constant_for f argument constants = Some image -> value f (eval v argument) = eval v image.
Proof.
  generalize Constants; generalize constants; intros all All.
  induction All as [|[[] u] known H _ IH]; cbn [constant_for]; try easy.
  destruct (_ && _) eqn:E; [intros [= <-]|easy].
  apply andb_prop in E as [->%same_function_sound <-%(same_eval v)]. symmetry; apply H.
Qed.

Lemma has_kind_extensional k x f g : (forall p, carries m p -> f p = g p) -> has_kind k x f -> has_kind k x g.
Proof.
  intros E.
  assert (M : forall h, mean m (fun p => h (g p)) = mean m (fun p => h (f p))).
  { intros h. enough (forall f g, (forall p, carries m p -> f p = g p) -> mean m f <= 1 * mean m g + 0) as L.
    - apply Rle_antisym; (eapply Rle_trans; [apply L|rewrite Rmult_1_l, Rplus_0_r; apply Rle_refl]); intros p P;
        cbv beta; now rewrite (E p P).
    - intros f' g' H; apply (mean_below m C); intros p ->%H; lra. }
  destruct k; simpl; unfold bent, of_degree, log_convex, norm_squared.
  - now rewrite (M (fun z => z) : mean m g = mean m f).
  - intros (D & X & r & R & H). split; [easy|split; [easy|]]. exists r; split; [easy|]. intros p P; rewrite <- E; auto.
  - rewrite M; intros (X & H & L); repeat split; try easy. intros p P; rewrite <- E; auto.
  - rewrite M; intros (X & H & L); repeat split; try easy. intros p P; rewrite <- E; auto.
Qed.

Lemma at_all_sound test t p : at_all test t = true -> carries m p -> test (value_in t p) = true.
Proof. unfold at_all; rewrite forallb_forall; auto. Qed.

Lemma all_positive t f : encloses_all t f -> at_all is_positive t = true -> forall p, carries m p -> 0 < f p.
Proof. intros F H p P. exact (is_positive_sound _ _ (F p) (at_all_sound _ _ _ H P)). Qed.

Lemma all_nonnegative t f : encloses_all t f -> at_all nonnegative t = true -> forall p, carries m p -> 0 <= f p.
Proof. intros F H p P. exact (nonnegative_sound _ _ (F p) (at_all_sound _ _ _ H P)). Qed.

(** Gives the new term's values, and shows that they are enclosed and spelled correctly. *)
Ltac spelled_correctly :=
  intros ? ? ?; cbn [spelled with_kind] in *; unfold jointly in *; succeeded; autorewrite with real;
  repeat match goal with
  | H : exactly _ _ = Some _ |- _ => eapply exactly_sound in H; [rewrite <- H; clear H|eassumption..]
  end; auto.
Ltac with_values f :=
  exists f; split; [intros ?; cbn [value_in with_kind]; encloses; auto|];
  split; [spelled_correctly|cbn [kind body has_kind with_kind]; autorewrite with real].

Lemma unity_sound log_convex : described (unity log_convex).
Proof.
  unfold unity. with_values (fun _ : location => real one).
  destruct log_convex; simpl; unfold bent, Jensen.log_convex; rewrite (mean_constant m C); simpl; repeat split; intros;
    lra.
Qed.

Lemma weighted_sound factor spelling t new :
  holds v spelling -> described t -> weighted factor spelling t = Some new -> described new.
Proof.
  intros Z (f & F & Sf & K); unfold weighted.
  destruct (ceiling _ factor) as [most|] eqn:U; [|easy]. destruct (ceiling _ (neg factor)) as [least|] eqn:L; [|easy].
  apply (ceiling_sound v _ _ (proj1 InCell)) in U, L. rewrite eval_neg in L.
  assert (B : has (Enclosures.between prec (opp least) most) (eval v factor))
    by (apply has_between; rewrite real_opp; lra).
  cbv zeta; intros E; succeeded; with_values (fun p => eval v factor * f p);
    try (unfold holds in Z; simpl in Z; rewrite Z; ring); compared; cbn [has_kind] in K;
    try (apply degree_multiple || apply log_convex_multiple || apply norm_multiple; easy || lra);
    unfold bent in *; rewrite (mean_multiple m (eval v factor) f) by easy; simpl in *; easy || nra.
Qed.

Lemma rewritten_sound known t new : holds v known -> described t -> rewritten known t = Some new -> described new.
Proof.
  intros H (f & F & Sf & K); unfold rewritten; intros E; succeeded. with_values f.
  unfold holds in H; simpl in H. now rewrite H, Rplus_0_r.
Qed.

Lemma lies_in_sound g a b n z : has n z -> lies_in g a b n = true -> after a z /\ until b z /\ domain g z.
Proof.
  intros Z H; apply andb_prop in H as [H D]; apply andb_prop in H as [L U].
  split; [destruct a; signed; simpl; lra|split; [destruct b; signed; simpl; lra|eauto using defined_at_sound]].
Qed.

Lemma composes_sound g weight a b inner t f :
  composes g weight a b inner t = true -> encloses_all t f -> bent m inner (eval v (body t)) f ->
  domain g (eval v (body t)) ->
  real weight * value g (eval v (body t)) <= real weight * mean m (fun p => value g (f p)).
Proof.
  unfold composes, bent. destruct (shape prec g a b) as [[rising bending]|] eqn:S; [|easy].
  rewrite !andb_true_iff; intros ((Bends & Inside) & Monotone) F B D.
  destruct (jensen m C prec g a b _ weight f S Bends) as (L & U & Dm & J).
  { intros p P. exact (lies_in_sound _ _ _ _ _ (F p) (at_all_sound _ _ _ Inside P)). }
  destruct inner; simpl in B; try easy; [| |replace (eval v (body t)) with (mean m f); lra];
    apply andb_prop in Monotone as [M R]; apply (ranges_within_sound v _ _ _ _ (proj1 InCell)) in R as [R1 R2].
  - pose proof (value_rises prec g a b _ S weight _ _ M R1 U ltac:(lra) D Dm); lra.
  - pose proof (value_rises prec g a b _ S (opp weight) _ _ M L R2 ltac:(lra) Dm D) as V; rewrite real_opp in V; lra.
Qed.

Definition sound_for_functions (rule : function -> curved -> option curvature_kind) : Prop := forall g t f new,
  encloses_all t f -> has_kind (kind t) (eval v (body t)) f -> domain g (eval v (body t)) -> rule g t = Some new ->
  has_kind new (value g (eval v (body t))) (fun p => value g (f p)).

Lemma composed_sound convex a b : sound_for_functions (composed_kind convex a b).
Proof.
  intros g t f new F K D; unfold composed_kind. destruct (kind t); try easy.
  destruct (composes _ _ _ _ _ _) eqn:E; [|easy].
  intros [= <-]. pose proof (composes_sound _ _ _ _ _ _ _ E F K D) as H.
  destruct convex; autorewrite with real in H; unfold has_kind, bent; simpl; lra.
Qed.

Lemma as_root g r k x f :
  exponent_of g = Some r -> 0 < x \/ 0 <= x /\ 0 < real r ->
  (forall p, carries m p -> 0 < f p \/ 0 <= f p /\ 0 < real r) ->
  has_kind k (root (real r) x) (fun p => root (real r) (f p)) -> has_kind k (value g x) (fun p => value g (f p)).
Proof.
  intros E X F; rewrite (exponent_of_sound g r x E X). apply has_kind_extensional.
  intros p P; symmetry; auto using exponent_of_sound.
Qed.

Lemma applied_to_bent_sound g s x f new :
  bent m s x f -> applied_to_bent g s = Some new -> has_kind new (value g x) (fun p => value g (f p)).
Proof.
  unfold applied_to_bent.
  intros B E; succeeded; match goal with H : same_function _ _ = true |- _ => apply same_function_sound in H; subst end.
  - apply (log_convex_exp m), (is_convex_sound s); easy.
  - destruct s; try easy. unfold has_kind, bent in *; simpl in *. replace x with (mean m f) by lra.
    pose proof (abs_convex m C f); lra.
  - destruct s; try easy. replace (value (Power 2) x) with (x * x) by (simpl; ring).
    apply (has_kind_extensional _ _ (fun p => f p * f p)); [intros; simpl; ring|now apply norm_square].
Qed.

Lemma applied_sound : sound_for_functions applied_kind.
Proof.
  intros g t f new F K _; unfold applied_kind. pose proof (all_positive t f F) as Positive.
  destruct (kind t) as [s|d| |]; cbn [has_kind] in K; [now apply applied_to_bent_sound|..]; intros E.
  - destruct (degree_nonnegative _ _ _ _ K) as [X N]. pose proof (degree_logarithm m C _ _ _ K) as L.
    succeeded; compared.
    + replace g with Ln by (symmetry; now apply same_function_sound). unfold has_kind, bent; simpl.
      destruct L; auto; lra.
    + eapply as_root; eauto. cbn [has_kind]; rewrite real_times. now apply degree_power.
    + destruct L; auto. eapply as_root; eauto. eapply (degree_negative_power m C); eauto.
  - succeeded. replace g with Ln by (symmetry; now apply same_function_sound).
    destruct K as (_ & _ & K). unfold has_kind, bent; simpl; lra.
  - pose proof K as (X & N & _). destruct (exponent_of g) as [r|] eqn:R; succeeded; compared.
    assert (0 < real r) by lra. eapply as_root; eauto. apply (norm_power m C); [lra|easy].
Qed.

Lemma with_function_sound rule known t new :
  sound_for_functions rule -> holds v known -> described t -> with_function rule known t = Some new -> described new.
Proof.
  intros S H (f & F & Sf & K). destruct known as [[] u]; try easy; cbn [with_function].
  destruct (same _ _) eqn:U; [apply (same_eval v) in U|easy]. destruct (rule _ t) eqn:E; [|easy]. intros [= <-].
  destruct H as [D V]; cbn [snd] in D, V; rewrite U in D, V.
  eexists; split; [intros p; apply has_value, F|split; [|cbn [kind body]; rewrite V; eauto]].
  intros p x; cbn [spelled]. destruct (exactly t p) eqn:X; [|easy]. rewrite (exactly_sound _ _ F Sf _ _ X).
  apply constant_for_sound.
Qed.

Lemma of_degree_one_sound t new : described t -> of_degree_one t = Some new -> described new.
Proof.
  intros (f & F & Sf & K); unfold of_degree_one. destruct (kind t) as [s| | |]; intros E; succeeded. with_values f.
  apply (concave_degree m C); [|now apply (all_nonnegative t)].
  unfold has_kind, bent in *; destruct s; simpl in *; easy || lra.
Qed.

Lemma as_concave_sound t new : described t -> as_concave t = Some new -> described new.
Proof.
  intros (f & F & Sf & K); unfold as_concave; intros E; succeeded. with_values f.
  match goal with H : _ || _ = true |- _ => apply orb_prop in H as [D|D] end; [compared; eauto using degree_concave|].
  apply (nonpositive_sound v _ _ _ (proj1 InCell)) in D. eauto using degree_vanishing.
Qed.

Lemma levelled_sound level t new : described t -> levelled level t = Some new -> described new.
Proof.
  intros (f & F & Sf & K); unfold levelled; intros E; succeeded; cbn [has_kind] in K.
  with_values (fun p => 2 * real level - real level * real level * / f p). eauto using degree_level, all_positive.
Qed.

Lemma added_sound s t new : described s -> described t -> added s t = Some new -> described new.
Proof.
  intros (f & F & Sf & K) (g & G & Sg & L); unfold added.
  destruct (kind s) as [a| | |], (kind t) as [b| | |]; try easy; intros [= <-]; with_values (fun p => f p + g p);
    [|now apply log_convex_sum|now apply norm_sum].
  unfold has_kind, bent in *; rewrite (mean_linear m 1 1 f g) by (intros; ring). destruct a, b; simpl in *; easy || lra.
Qed.

Lemma multiplied_sound s t new : described s -> described t -> multiplied s t = Some new -> described new.
Proof.
  intros (f & F & Sf & K) (g & G & Sg & L); unfold multiplied; intros E; succeeded. with_values (fun p => f p * g p).
  now apply degree_product.
Qed.

Lemma max_by_distance x y : Rmax x y = (x + y + Rabs (x - y)) * (1 / 2).
Proof. unfold Rmax, Rabs; destruct (Rle_dec _ _), (Rcase_abs _); lra. Qed.

Lemma has_larger a b x y : has a x -> has b y -> has (larger a b) (Rmax x y).
Proof.
  intros X Y; unfold larger. destruct (nonnegative (a [-] b)) eqn:P; [|destruct (nonnegative (b [-] a)) eqn:N]; signed.
  - now rewrite Rmax_left by lra.
  - now rewrite Rmax_right by lra.
  - rewrite max_by_distance; encloses.
Qed.

Lemma greater_sound known s t new :
  holds v known -> described s -> described t -> greater known s t = Some new -> described new.
Proof.
  intros H (f & F & Sf & K) (g & G & Sg & L); unfold greater. destruct known as [[] u]; try easy.
  destruct (kind s) as [a| | |], (kind t) as [b| | |]; try easy. destruct (_ && _) eqn:E; [|easy]. intros [= <-].
  rewrite !andb_true_iff in E; destruct E as (((->%same_function_sound & U%(same_eval v)) & Ca) & Cb), H as [_ V].
  exists (fun p => Rmax (f p) (g p)); split; [intros p; apply has_larger; auto|split].
  { intros p x; cbn [spelled]; intros E. pose proof (F p); pose proof (G p). succeeded; signed;
      [rewrite Rmax_left by lra; now apply (exactly_sound s)|rewrite Rmax_right by lra; now apply (exactly_sound t)]. }
  cbn [kind body has_kind snd value] in *; autorewrite with real in *. rewrite V, U, Rmult_comm, <- max_by_distance.
  apply (max_convex m C); [exact (is_convex_sound a _ Ca K)|exact (is_convex_sound b _ Cb L)].
Qed.

Theorem analysis_sound :
  (forall values, described (interpolant values)) -> forall e t, analysis e = Some t -> described t.
Proof.
  intros Affine; pose proof (conclusion_sound v c InCell) as Known.
  induction e; cbn [analysis]; intros t E; succeeded; repeat match goal with
    | IH : forall t, Some _ = Some t -> _ |- _ => specialize (IH _ eq_refl)
    | H : conclusion _ _ = Some _ |- _ => apply Known in H
    end.
  - apply Affine.
  - apply unity_sound.
  - eapply weighted_sound; eassumption.
  - eapply rewritten_sound; eassumption.
  - eapply with_function_sound; [apply composed_sound|eassumption..].
  - eapply with_function_sound; [apply applied_sound|eassumption..].
  - eapply of_degree_one_sound; eassumption.
  - eapply as_concave_sound; eassumption.
  - eapply levelled_sound; eassumption.
  - now apply (added_sound _ _ _ IHe1 IHe2).
  - now apply (multiplied_sound _ _ _ IHe1 IHe2).
  - eapply greater_sound; [|exact IHe1|exact IHe2|]; eassumption.
Qed.
End Analysis.
