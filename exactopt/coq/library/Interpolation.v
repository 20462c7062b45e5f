(** A polynomial near a function on an interval, and a bound on their distance. *)

From Coq Require Import Classical Reals Sorted.
Set Warnings "-ambiguous-paths".
From Coquelicot Require Import Coquelicot.
From Exactopt Require Export Derivatives.

Local Notation factorial := Factorial.fact.

(** * The mean value theorem for divided differences *)

(** [T k] is derivative number [k] of [T 0] inside (-1, 1). That function is continuous up to the ends. *)
Definition tower (T : nat -> R -> R) : Prop :=
  (forall s, -1 <= s <= 1 -> continuity_pt (T O) s) /\ forall k s, -1 < s < 1 -> derivable_pt_lim (T k) s (T (S k) s).

Lemma sorted_insertion x l : StronglySorted Rlt l -> ~ In x l ->
  exists m, StronglySorted Rlt m /\ length m = S (length l) /\ incl m (x :: l).
Proof.
  induction 1 as [|y l L IH Y]; intros N; [exists [x]; auto 6 using SSorted_cons, SSorted_nil, incl_refl|].
  destruct (Rtotal_order x y) as [O|[->|O]]; [|destruct N; now left|].
  - exists (x :: y :: l); split; [|auto using incl_refl]. do 2 constructor; try easy.
    revert Y; apply Forall_impl; intros; lra.
  - destruct IH as (m & M & E & I); [simpl in N; tauto|]. exists (y :: m); repeat split; [|simpl; lia|].
    + constructor; [easy|]. apply (incl_Forall I); now constructor.
    + intros z [Z|Z]; [|apply I in Z]; simpl in *; tauto.
Qed.

Lemma sorted_version l : NoDup l -> exists m, StronglySorted Rlt m /\ length m = length l /\ incl m l.
Proof.
  induction 1 as [|x l N _ (m & M & E & I)]; [exists []; auto using SSorted_nil, incl_refl|].
  destruct (sorted_insertion x m M) as (n & S & F & J); [auto|]. exists n; repeat split; [easy|simpl; lia|].
  intros z Z; apply J in Z as [Z|Z]; simpl; auto.
Qed.

Lemma zeros_of_derivative h h' l : (forall s, -1 < s < 1 -> derivable_pt_lim h s (h' s)) -> forall x,
  StronglySorted Rlt (x :: l) -> (forall y, In y (x :: l) -> -1 <= y <= 1 /\ continuity_pt h y /\ h y = 0) ->
  exists m, StronglySorted Rlt m /\ length m = length l /\ forall y, In y m -> x < y < 1 /\ h' y = 0.
Proof.
  intros D; induction l as [|y l IH]; intros x S Z; [exists []; split; [constructor|easy]|].
  apply StronglySorted_inv in S as [S L]. apply Forall_inv in L.
  destruct (IH y S) as (m & M & E & Zm); [intros; apply Z; now right|].
  destruct (Z x) as (Bx & Cx & Zx), (Z y) as (By & Cy & Zy); simpl; auto.
  destruct (mean_value h h' x y) as (z & B & H); try easy; [intros; apply D; lra|].
  exists (z :: m); split; [|split; [simpl; lia|]].
  - constructor; [easy|]. apply Forall_forall; intros w W; apply Zm in W; lra.
  - intros w [<-|W]; [nra|apply Zm in W; lra].
Qed.

Theorem rolle T l n : tower T -> NoDup l -> length l = S (S n) -> (forall x, In x l -> -1 <= x <= 1 /\ T O x = 0) ->
  exists s, -1 < s < 1 /\ T (S n) s = 0.
Proof.
  intros [C D] N E Z. destruct (sorted_version l N) as (m & M & F & I). rewrite E in F.
  assert (H : forall x, In x m -> -1 <= x <= 1 /\ continuity_pt (T O) x /\ T O x = 0) by (intros x X; destruct (Z x); auto).
  clear - D M F H. revert T m D M F H; induction n as [|n IH]; intros T [|x m] D M F H; try easy;
    destruct (zeros_of_derivative _ _ m (D O) x M H) as (zeros & S & E & Z); destruct (H x (in_eq _ _)) as [X _].
  - destruct zeros as [|z zeros]; [simpl in *; lia|]. exists z. destruct (Z z (in_eq _ _)); lra.
  - apply (IH (fun k => T (Datatypes.S k)) zeros); auto; [simpl in *; lia|].
    intros y Y; destruct (Z y Y). repeat split; try lra. eapply derivative_continuous, D; lra.
Qed.

Definition quotient (h : R -> R) (x s : R) : R := (h s - h x) / (s - x).
Definition divided (xs : list R) (h : R -> R) : R -> R := fold_left quotient xs h.
Fixpoint node_product (xs : list R) (s : R) : R := match xs with [] => 1 | x :: xs => (s - x) * node_product xs s end.

(** Derivative number [k] of Newton's interpolant at the nodes [xs], plus [c] times their product. *)
Fixpoint newton (xs : list R) (h : R -> R) (c : R) (k : nat) (s : R) : R :=
  match xs with
  | [] => match k with O => c | _ => 0 end
  | x :: xs =>
    let inner := newton xs (quotient h x) c in
    (s - x) * inner k s + match k with O => h x | S j => INR k * inner j s end
  end.

Lemma newton_split xs c s : forall h, newton xs h c 0 s = newton xs h 0 0 s + node_product xs s * c.
Proof. induction xs as [|x xs IH]; intros h; simpl; rewrite ?IH; ring. Qed.

Lemma newton_error xs s : forall h, h s = newton xs h 0 0 s + node_product xs s * divided xs h s.
Proof.
  induction xs as [|x xs IH]; intros h; simpl; [ring|].
  transitivity (h x + (s - x) * quotient h x s); [|rewrite (IH (quotient h x)); ring].
  unfold quotient. destruct (Req_dec s x) as [->|]; [unfold Rdiv; ring|field; lra].
Qed.

Lemma node_product_zero xs s : In s xs -> node_product xs s = 0.
Proof. induction xs as [|x xs IH]; simpl; [easy|]. intros [->|I]; rewrite ?IH by easy; ring. Qed.

Lemma derive_newton xs c s : forall h k, is_derive (newton xs h c k) s (newton xs h c (S k) s).
Proof.
  induction xs as [|x xs IH]; intros h k; cbn [newton]; [now differentiate|].
  assert (D : forall k, Derive (fun s => newton xs (quotient h x) c k s) s = newton xs (quotient h x) c (S k) s)
    by (intros; apply is_derive_unique, IH).
  destruct k; [|rewrite (S_INR (S k)); generalize (INR (S k)); intros n];
    (differentiate; [repeat split; eexists; apply IH|rewrite !D; simpl; ring]).
Qed.

Lemma newton_beyond xs c s : forall h k, (length xs < k)%nat -> newton xs h c k s = 0.
Proof. induction xs as [|x xs IH]; intros h [|k] L; try easy. cbn [newton]. rewrite !IH by (simpl in L; lia); ring. Qed.

Lemma newton_leading xs c s : forall h, newton xs h c (length xs) s = INR (factorial (length xs)) * c.
Proof.
  induction xs as [|x xs IH]; intros h; [simpl; ring|]. cbn [newton length].
  rewrite IH, newton_beyond, fact_simpl, mult_INR by lia; ring.
Qed.

Theorem divided_difference T xs n s :
  tower T -> NoDup (s :: xs) -> length xs = S n -> (forall x, In x (s :: xs) -> -1 <= x <= 1) ->
  exists z, -1 < z < 1 /\ T (S n) z = INR (factorial (S n)) * divided xs (T O) s.
Proof.
  intros [C D] N E B. set (c := divided xs (T O) s).
  pose proof (fun k z => proj1 (is_derive_Reals _ _ _) (derive_newton xs c z (T O) k)) as P.
  destruct (rolle (fun k z => T k z - newton xs (T O) c k z) (s :: xs) n) as (z & Z & H); [split| | |..]; try easy.
  - intros; apply continuity_pt_minus; eauto using derivative_continuous.
  - intros; apply derivable_pt_lim_minus; auto.
  - simpl; lia.
  - intros x X; split; [auto|]. rewrite newton_split, (newton_error xs x (T O)) at 1.
    destruct X as [<-|X]; [fold c|rewrite node_product_zero by easy]; ring.
  - exists z; split; [easy|]. rewrite <- E in *. rewrite newton_leading in H; lra.
Qed.

(** Where the next derivative has one sign, the divided difference is monotone. *)
Corollary divided_monotone T xs sense x y :
  tower T -> NoDup xs -> (forall z, In z xs -> -1 <= z <= 1) -> (forall z, -1 < z < 1 -> 0 <= sense * T (S (length xs)) z) ->
  ~ In x xs -> ~ In y xs -> -1 <= x <= y -> y <= 1 -> 0 <= sense * (divided xs (T O) y - divided xs (T O) x).
Proof.
  intros W N B S X Y [Bx [L| <-]] By; [|lra].
  destruct (divided_difference T (xs ++ [x]) (length xs) y W) as (z & Z & E).
  - constructor; [rewrite in_app_iff; simpl; intuition lra|].
    apply (NoDup_Add (Add_app x xs [])). now rewrite app_nil_r.
  - rewrite app_length; simpl; lia.
  - intros z; simpl; rewrite in_app_iff; simpl. intros [<-|[Z|[<-|[]]]]; auto; lra.
  - apply S in Z. rewrite E in Z. unfold divided in *. rewrite fold_left_app in Z. cbn [fold_left] in Z.
    set (g := fold_left quotient xs (T O)) in *. pose proof (INR_fact_lt_0 (Datatypes.S (length xs))).
    replace (g y - g x) with (quotient g x y * (y - x)) by (unfold quotient; field; lra).
    assert (0 <= sense * quotient g x y) by nra. nra.
Qed.

(** * Towers of the functions *)

Lemma scaled_tower (D : nat -> R -> R) centre radius :
  0 < radius -> (forall z, centre - radius <= z <= centre + radius -> continuity_pt (D O) z) ->
  (forall k z, centre - radius < z < centre + radius -> derivable_pt_lim (D k) z (D (S k) z)) ->
  tower (fun k s => radius ^ k * D k (centre + radius * s)).
Proof.
  intros P C H; split.
  - intros s S. apply continuity_pt_scal, (continuity_pt_comp _ (D O)); [reg|apply C; nra].
  - intros k s S. apply is_derive_Reals. assert (E := H k (centre + radius * s) ltac:(nra)). apply is_derive_Reals in E.
    differentiate; [eexists; apply E|]. erewrite is_derive_unique by apply E. simpl; ring.
Qed.

(** The derivatives of the arctangent in a form that shows their size. *)
Definition atan_derivative (k : nat) (z : R) : R :=
  match k with O => atan z | S j => INR (factorial j) * cos (atan z) ^ k * sin (INR k * (atan z + PI / 2)) end.

Lemma cos_atan_square z : cos (atan z) * cos (atan z) = / (1 + z * z).
Proof.
  assert (P : 0 < 1 + z * z) by nra. pose proof (sqrt_lt_R0 _ P).
  rewrite cos_atan; unfold Rsqr. rewrite <- (sqrt_sqrt (1 + z * z)) at 3 by lra. field; lra.
Qed.

Lemma derive_atan_derivative k z : derivable_pt_lim (atan_derivative k) z (atan_derivative (S k) z).
Proof.
  apply is_derive_Reals. pose proof (cos_atan_square z) as C. destruct k as [|k]; unfold atan_derivative.
  - differentiate; [easy|]. simpl. rewrite !Rmult_1_l, !Rmult_1_r, <- C, Rplus_comm, <- cos_sin; ring.
  - rewrite fact_simpl, mult_INR, (S_INR (S k)). remember (S k) as n eqn:N. differentiate; [easy|].
    rewrite Rmult_1_r, <- C, (Rmult_plus_distr_r (INR n) 1), !Rmult_1_l. generalize (INR n * (atan z + PI / 2)); intros angle.
    rewrite sin_plus, sin_plus, cos_plus, sin_PI2, cos_PI2. subst n; cbn [pow Init.Nat.pred]; ring.
Qed.

Lemma atan_derivative_bound k z d : d * d <= z * z ->
  Rabs (atan_derivative (S k) z) <= INR (factorial k) * (/ (1 + d * d)) ^ Nat.div2 (S k).
Proof.
  intros D. unfold atan_derivative. generalize (S k); intros n. pose proof (INR_fact_lt_0 k).
  rewrite Rmult_assoc, Rabs_mult, Rabs_pos_eq by lra. apply Rmult_le_compat_l; [lra|].
  rewrite (Nat.div2_odd n) at 1. rewrite pow_add, pow_mult, Rmult_assoc, Rabs_mult, <- (Rmult_1_r ((/ _) ^ _)).
  replace (cos (atan z) ^ 2) with (/ (1 + z * z)) by (rewrite <- cos_atan_square; ring).
  assert (0 < / (1 + z * z) <= / (1 + d * d)) by (split; [apply Rinv_0_lt_compat|apply Rinv_le_contravar]; nra).
  apply Rmult_le_compat; try apply Rabs_pos.
  - rewrite Rabs_pos_eq by (apply pow_le; lra). apply pow_incr; lra.
  - pose proof (COS_bound (atan z)); pose proof (SIN_bound (INR n * (atan z + PI / 2))).
    apply Rabs_le. destruct (Nat.odd n); simpl; nra.
Qed.

(** * Polynomials on [-1, 1] with enclosed coefficients *)

Fixpoint covers (ns : list number) (h : R -> R) : Prop :=
  match ns with
  | [] => forall s, -1 <= s <= 1 -> h s = 0
  | n :: ns => exists c g, has n c /\ covers ns g /\ forall s, -1 <= s <= 1 -> h s = c + s * g s
  end.

Lemma covers_equal ns g h : covers ns g -> (forall s, -1 <= s <= 1 -> h s = g s) -> covers ns h.
Proof.
  destruct ns; simpl; [intros Z E s S; rewrite E; auto|].
  intros (c & k & C & K & F) E; exists c, k; repeat split; auto. intros; rewrite E; auto.
Qed.

Lemma covers_cons n c ns g : has n c -> covers ns g -> covers (n :: ns) (fun s => c + s * g s).
Proof. now exists c, g. Qed.

Lemma covers_constant n c : has n c -> covers [n] (fun _ => c).
Proof. exists c, (fun _ => 0); repeat split; auto; intros; ring. Qed.

Section Computing.
Variable prec : precision.
Local Infix "[+]" := (nadd prec) (at level 50, left associativity).
Local Infix "[-]" := (nsub prec) (at level 50, left associativity).
Local Infix "[*]" := (nmul prec) (at level 40, left associativity).
Local Infix "[/]" := (ndiv prec) (at level 40, left associativity).

(** [ns] less [k] times [ms]. *)
Fixpoint less (ns : list number) (k : number) (ms : list number) {struct ms} : list number :=
  match ms with [] => ns | m :: ms => (hd (whole 0) ns [-] k [*] m) :: less (tl ns) k ms end.

Lemma covers_less k x ms :
  has k x -> forall ns g h, covers ns g -> covers ms h -> covers (less ns k ms) (fun s => g s - x * h s).
Proof.
  intros K; induction ms as [|m ms IH]; intros ns g h G H.
  - apply (covers_equal _ _ _ G); intros; rewrite H by easy; ring.
  - assert (covers (hd (whole 0) ns :: tl ns) g) as (c & g' & C & G' & Eg).
    { destruct ns; [|easy]. apply (covers_equal _ _ _ (covers_constant _ _ (has_whole 0))), G. }
    destruct H as (d & h' & D & H' & Eh). exists (c - x * d), (fun s => g' s - x * h' s).
    repeat split; [encloses|now apply IH|]. intros; rewrite Eg, Eh by easy; ring.
Qed.

Definition coefficient_sum (ns : list number) : number := fold_right (fun n total => nabs prec n [+] total) (whole 0) ns.

Lemma coefficient_sum_bounds ns : forall h, covers ns h ->
  exists x, has (coefficient_sum ns) x /\ forall s, -1 <= s <= 1 -> Rabs (h s) <= x.
Proof.
  induction ns as [|n ns IH]; simpl; intros h H.
  - exists 0; split; [encloses|]. intros; rewrite H, Rabs_R0 by easy; lra.
  - destruct H as (c & g & C & G & E). destruct (IH g G) as (x & X & B). exists (Rabs c + x); split; [encloses|].
    intros s S. rewrite E by easy. eapply Rle_trans; [apply Rabs_triang|]. rewrite Rabs_mult.
    pose proof (B s S); pose proof (Rabs_le s 1 S); pose proof (Rabs_pos s); pose proof (Rabs_pos (g s)); nra.
Qed.

(** ** The product of the nodes is near Chebyshev's monic polynomial *)

Definition chebyshev (k : nat) (s : R) : R := 2 * cos (INR k * acos s) * (1 / 2) ^ k.

Fixpoint chebyshev_pair (k : nat) : list number * list number :=
  match k with
  | O => ([whole 2], [whole 0; whole 1])
  | S k => let (earlier, later) := chebyshev_pair k in (later, less (whole 0 :: later) (half [*] half) earlier)
  end.

Lemma covers_chebyshev k : covers (fst (chebyshev_pair k)) (chebyshev k) /\ covers (snd (chebyshev_pair k)) (chebyshev (S k)).
Proof.
  induction k as [|k IH]; cbn [chebyshev_pair]; [|destruct (chebyshev_pair k), IH as [E L]]; split; try easy;
    cbn [fst snd] in *.
  - apply (covers_equal _ _ _ (covers_constant _ _ (has_whole 2))).
    intros; unfold chebyshev; simpl; rewrite Rmult_0_l, cos_0; ring.
  - apply (covers_equal _ _ _ (covers_cons _ _ _ _ (has_whole 0) (covers_constant _ _ (has_whole 1)))).
    intros; unfold chebyshev; simpl; rewrite Rmult_1_l, cos_acos by easy; field.
  - eapply covers_equal; [apply covers_less; [encloses|apply (covers_cons _ _ _ _ (has_whole 0) L)|apply E]|].
    intros s B; unfold chebyshev. rewrite (S_INR (S k)). replace (INR k) with (INR (S k) - 1) by (rewrite S_INR; ring).
    rewrite Rmult_plus_distr_r, Rmult_minus_distr_r, Rmult_1_l, cos_plus, cos_minus, cos_acos by easy. cbn [pow]; field.
Qed.

Definition node_polynomial (nodes : list bigQ) : list number :=
  fold_right (fun x ns => less (whole 0 :: ns) (Exact x) ns) [whole 1] nodes.

Lemma covers_node_polynomial nodes : covers (node_polynomial nodes) (node_product (map real nodes)).
Proof.
  induction nodes as [|x nodes IH]; [exact (covers_constant _ _ (has_whole 1))|].
  eapply covers_equal; [apply covers_less; [apply has_exact|apply (covers_cons _ _ _ _ (has_whole 0) IH)|apply IH]|].
  intros; simpl; ring.
Qed.

Definition node_peak (nodes : list bigQ) : number :=
  let n := length nodes in
  coefficient_sum (less (node_polynomial nodes) (whole 1) (fst (chebyshev_pair n))) [+] whole 2 [*] npow prec half
    (Z.of_nat n).

Lemma node_peak_bounds nodes :
  exists x, has (node_peak nodes) x /\ forall s, -1 <= s <= 1 -> Rabs (node_product (map real nodes) s) <= x.
Proof.
  unfold node_peak; cbv zeta. generalize (length nodes); intros n.
  destruct (coefficient_sum_bounds _ _ (covers_less _ _ _ (has_whole 1) _ _ _ (covers_node_polynomial nodes)
              (proj1 (covers_chebyshev n)))) as (x & X & B).
  eexists; split; [encloses|]. intros s S. apply B, Rabs_le_between in S. rewrite <- pow_powerRZ. unfold chebyshev in S.
  pose proof (COS_bound (INR n * acos s)). assert (0 < (1 / 2) ^ n) by (apply pow_lt; lra). apply Rabs_le; nra.
Qed.

(** ** The table of divided differences *)

(** Each row of a table has a point and the value there. *)
Definition tabulates (h : R -> R) : list (number * number) -> list R -> Prop :=
  Forall2 (fun row x => has (fst row) x /\ has (snd row) (h x)).

(** The interpolant at the first [count] points, and the divided differences at the others. *)
Fixpoint interpolate (count : nat) (table : list (number * number)) : list number * list (number * number) :=
  match count, table with
  | S count, (x, y) :: table =>
    let (ns, rest) := interpolate count (map (fun '(s, v) => (s, (v [-] y) [/] (s [-] x))) table) in
    (less (y :: ns) x ns, rest)
  | _, _ => ([], table)
  end.

Lemma interpolate_sound others xs : forall h table, tabulates h table (xs ++ others) ->
  covers (fst (interpolate (length xs) table)) (newton xs h 0 0)
  /\ tabulates (divided xs h) (snd (interpolate (length xs) table)) others.
Proof.
  induction xs as [|x xs IH]; intros h table T; [easy|]. inversion T as [|[n y] ? rows ? [X Y] T']; subst.
  cbn [length interpolate fst snd] in *.
  edestruct (IH (quotient h x) (map (fun '(s, v) => (s, (v [-] y) [/] (s [-] n))) rows)) as [C R].
  { clear T IH; induction T' as [|[s v] z ? ? [S V]]; constructor; try easy. unfold quotient; simpl in *; split; encloses. }
  destruct (interpolate _ _) as [ns rest]; split; [|easy].
  eapply covers_equal; [apply covers_less; [apply X|apply (covers_cons _ _ _ _ Y C)|apply C]|]. intros; simpl; ring.
Qed.

(** ** The interpolant of a function *)

(** Why the divided difference in the error is small. *)
Inductive smallness :=
| OneSign (positive : bool) (* of the derivative after the next *)
| AtMost (size : bigQ) (* the next derivative is *)
| ByCosines (* the arctangent's is, as in [atan_derivative_bound] *).

Fixpoint falling (top : bigQ) (nodes : list bigQ) : bool :=
  match nodes with [] => ltb (opp one) top | x :: nodes => ltb x top && falling x nodes end.

Lemma falling_sound nodes : forall top, falling top nodes = true ->
  -1 < real top /\ NoDup (map real nodes) /\ forall x, In x (map real nodes) -> -1 < x < real top.
Proof.
  induction nodes as [|x nodes IH]; simpl; intros top E; succeeded; compared; [repeat constructor; easy || lra|].
  destruct (IH x) as (B & N & I); [easy|]. split; [lra|split].
  - constructor; [intros X; apply I in X; lra|easy].
  - intros y [<-|Y]; [|apply I in Y]; lra.
Qed.

Fixpoint nfactorial (n : nat) : number := match n with O => whole 1 | S k => whole (Z.of_nat n) [*] nfactorial k end.

Lemma has_factorial n : has (nfactorial n) (INR (factorial n)).
Proof. induction n; [apply has_whole|]. rewrite fact_simpl, mult_INR, INR_IZR_INZ. cbn [nfactorial]; encloses. Qed.

Variables (f : function) (centre radius : bigQ) (nodes : list bigQ).
Let low := minus centre radius.
Let high := plus centre radius.
Let n := length nodes.
Let h (s : R) : R := value f (real centre + real radius * s).

Definition row (s : bigQ) : number * number :=
  (rounded prec s, Enclosed (interval prec (value_at prec f (Exact (plus centre (times radius s)))))).

Lemma tabulates_rows points : tabulates h (map row points) (map real points).
Proof.
  induction points; constructor; [split; [apply has_rounded|]|easy].
  apply has_enclosed, has_value. eapply has_equal; [apply has_exact|now autorewrite with real].
Qed.

Definition is_smooth : bool :=
  ltb zero radius && is_proper prec f && defined_at prec f (Exact low) && defined_at prec f (Exact high)
  && regular_inside prec f (Some low) (Some high).

Lemma is_smooth_sound : is_smooth = true ->
  0 < real radius /\ tower (fun k s => real radius ^ k * derivative f k (real centre + real radius * s))
  /\ forall s, -1 < s < 1 -> let z := real centre + real radius * s in in_range (Some low, Some high) z /\ regular f z.
Proof.
  unfold is_smooth; rewrite !andb_true_iff; intros ((((P & O) & L) & H) & I). compared.
  apply (defined_at_sound _ _ _ _ (has_exact _)) in L, H. unfold low, high in *. autorewrite with real in L, H.
  assert (R : forall z, real centre - real radius < z < real centre + real radius -> regular f z).
  { intros z Z. apply (regular_inside_sound _ _ _ _ _ I). unfold Shapes.interior; now autorewrite with real. }
  split; [easy|split; [apply scaled_tower; auto using derive_derivative|]].
  - intros z Z. apply value_continuous; [eauto using is_proper_sound|]. destruct Z as [[A| <-] [B| ->]]; try easy.
    now apply R.
  - intros s S; split; [split; simpl; autorewrite with real|apply R]; nra.
Qed.

Definition over_factorial (size : number) : number := npow prec (Exact radius) (Z.of_nat n) [*] size [/] nfactorial n.

Definition bounds_divided (size : number) : Prop :=
  exists x, has size x /\ forall s, -1 <= s <= 1 -> ~ In s (map real nodes) -> Rabs (divided (map real nodes) h s) <= x.

Lemma divided_equal xs : forall g k : R -> R, (forall s, g s = k s) -> forall s, divided xs g s = divided xs k s.
Proof. induction xs as [|x xs IH]; intros g k E; [easy|]. apply IH; intros; unfold quotient; now rewrite !E. Qed.

Lemma over_factorial_sound D k size x :
  falling one nodes = true -> n = S k -> 0 < real radius -> D O = value f ->
  tower (fun k s => real radius ^ k * D k (real centre + real radius * s)) -> has size x ->
  (forall s, -1 < s < 1 -> Rabs (D (S k) (real centre + real radius * s)) <= x) -> bounds_divided (over_factorial size).
Proof.
  intros F E P V T X B. apply falling_sound in F as (_ & N & I). rewrite real_one in I.
  pose proof (has_factorial n). eexists; split; [unfold over_factorial; encloses|]. intros s S O.
  destruct (divided_difference _ (map real nodes) k s T) as (z & Z & Ez);
    [now constructor|now rewrite map_length|intros y [<-|Y]; [|apply I in Y]; lra|].
  rewrite (divided_equal _ _ h) in Ez by (intros; unfold h; rewrite V; ring).
  rewrite <- pow_powerRZ, E. apply B, Rabs_le_between in Z. pose proof (INR_fact_lt_0 (Datatypes.S k)).
  pose proof (pow_lt _ (Datatypes.S k) P). apply Rabs_le. rewrite <- Ropp_div.
  split; [apply Rle_div_l|apply Rle_div_r]; nra.
Qed.

(** [ends] has the divided differences at -1 and 1, if the reason needs them. *)
Definition divided_size (why : smallness) (ends : list (number * number)) : option number :=
  match why, n, ends with
  | OneSign positive, _, [(_, first); (_, last)] =>
    check derivative_within prec f n (if positive then (Some zero, None) else (None, Some zero)) (Some low) (Some high) in
    Some (nmax prec (nabs prec first) (nabs prec last))
  | AtMost size, S k, _ =>
    check derivative_within prec f k (Some (opp size), Some size) (Some low) (Some high) in Some (over_factorial (Exact size))
  | ByCosines, S k, _ =>
    let nearest := Exact (greater low (lesser high zero)) in
    check if function_eq_dec f Atan then true else false in
    Some (over_factorial (nfactorial k [*] npow prec (ninv prec (whole 1 [+] nearest [*] nearest)) (Z.of_nat (Nat.div2 n))))
  | _, _, _ => None
  end.

Definition ends_for (why : smallness) : list bigQ := match why with OneSign _ => [opp one; one] | _ => [] end.

Lemma divided_size_sound why ends size :
  falling one nodes = true -> is_smooth = true -> tabulates (divided (map real nodes) h) ends (map real (ends_for why)) ->
  divided_size why ends = Some size -> bounds_divided size.
Proof.
  intros F M E. destruct (is_smooth_sound M) as (P & T & R). unfold divided_size. destruct why as [positive|most|].
  - inversion_clear E as [|[? first] ? ? ? [_ A] E']; inversion_clear E' as [|[? last] ? ? ? [_ B] E]; inversion_clear E.
    destruct (derivative_within _ _ _ _ _ _) eqn:W; [intros [= <-]|easy]. cbn [snd] in A, B; autorewrite with real in A, B.
    eexists; split; [apply has_max; encloses|]. intros s S O. apply falling_sound in F as (_ & N & I). rewrite real_one in I.
    assert (G := fun x y S => divided_monotone _ (map real nodes) (if positive then 1 else -1) x y T N
                                (fun z Z => ltac:(apply I in Z; lra)) S).
    assert (Sign : forall z, -1 < z < 1 -> 0 <= (if positive then 1 else -1) *
              (real radius ^ Datatypes.S n * derivative f (Datatypes.S n) (real centre + real radius * z))).
    { intros z Z; destruct (R z Z) as [Wz Rz]. pose proof (pow_lt _ (Datatypes.S n) P).
      destruct (derivative_within_sound _ _ _ _ _ _ _ W Wz Rz), positive; cbn [after until fst snd] in *;
        rewrite real_zero in *; nra. }
    rewrite map_length in G.
    assert (forall x, x = -(1) \/ x = 1 -> ~ In x (map real nodes)) by (intros x X Y; apply I in Y; lra).
    assert (G1 := G (-(1)) s Sign ltac:(auto) O ltac:(lra) ltac:(lra)).
    assert (G2 := G s 1 Sign O ltac:(auto) ltac:(lra) ltac:(lra)).
    rewrite !(divided_equal _ (fun s => _ * _) h) in G1, G2 by (intros; apply Rmult_1_l).
    clear - G1 G2. unfold Rmax, Rabs. destruct positive, (Rle_dec _ _); repeat destruct (Rcase_abs _); lra.
  - destruct n as [|k] eqn:N; [easy|]. destruct (derivative_within _ _ _ _ _ _) eqn:W; [intros [= <-]|easy].
    apply (over_factorial_sound (derivative f) k _ (real most)); auto using has_exact.
    intros s S; destruct (R s S) as [Wz Rz].
    apply Rabs_le. rewrite <- real_opp. apply (derivative_within_sound _ _ _ _ _ _ _ W Wz Rz).
  - destruct n as [|k] eqn:N; [easy|]. cbv zeta. destruct (function_eq_dec f Atan) as [A|]; [intros [= <-]|easy].
    pose proof (has_factorial k). eapply (over_factorial_sound atan_derivative k); try easy; [now rewrite A| |encloses|].
    + apply scaled_tower; eauto using derivative_continuous, derive_atan_derivative.
    + intros s S. rewrite <- pow_powerRZ. apply atan_derivative_bound.
      destruct (R s S) as [[L U] _]; cbn [after until fst snd] in *.
      rewrite real_greater, real_lesser, real_zero.
      revert L U; generalize (real centre + real radius * s); intros z L U.
      unfold Rmin; destruct (Rle_dec (real high) 0); unfold Rmax; destruct (Rle_dec _ _); nra.
Qed.

(** The coefficients of a polynomial in s, and how far f (centre + radius * s) may be from it. *)
Definition interpolant (why : smallness) : option (list number * number) :=
  check falling one nodes && is_smooth in
  let (ns, ends) := interpolate n (map row (nodes ++ ends_for why)) in
  let? size := divided_size why ends in Some (ns, node_peak nodes [*] nabs prec size).

Theorem interpolant_sound why ns error : interpolant why = Some (ns, error) ->
  exists p e, covers ns p /\ has error e /\
    forall s, -1 <= s <= 1 -> Rabs (value f (real centre + real radius * s) - p s) <= e.
Proof.
  unfold interpolant. destruct (_ && _) eqn:E; [apply andb_prop in E as [F M]|easy].
  pose proof (tabulates_rows (nodes ++ ends_for why)) as T. rewrite (map_app real) in T.
  apply interpolate_sound in T as [C T]. rewrite map_length in C, T. fold n in C, T. destruct (interpolate _ _) as [ms ends].
  destruct (divided_size why ends) as [size|] eqn:S; [intros [= <- <-]|easy].
  destruct (divided_size_sound _ _ _ F M T S) as (x & X & Bx), (node_peak_bounds nodes) as (y & Y & By).
  do 2 eexists; split; [apply C|split; [encloses|]]. intros s B. fold (h s). rewrite (newton_error (map real nodes) s h) at 1.
  replace (_ + _ - _) with (node_product (map real nodes) s * divided (map real nodes) h s) by ring. rewrite Rabs_mult.
  specialize (By s B). pose proof (Rabs_pos x); pose proof (Rle_abs x).
  destruct (classic (In s (map real nodes))) as [I|I].
  - rewrite node_product_zero, Rabs_R0 in * by easy. nra.
  - specialize (Bx s B I). apply Rmult_le_compat; try apply Rabs_pos; lra.
Qed.
End Computing.

Global Opaque interpolant.
