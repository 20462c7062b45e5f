(** Sparse polynomials in the columns, and how large a linear one can be in a box. *)

From Coq Require Export FMapPositive.
From Exactopt Require Export Rationals.

Definition point := positive -> R.

(** Columns fall within a monomial, and monomials rise within a polynomial, so that equal terms meet and cancel.
    Soundness does not depend on that order. *)
Definition monomial := list positive.
Definition poly := list (monomial * bigQ).

Fixpoint product (v : point) (m : monomial) : R := match m with [] => 1 | j :: m => v j * product v m end.
Fixpoint eval (v : point) (p : poly) : R :=
  match p with [] => 0 | (m, c) :: p => real c * product v m + eval v p end.

Fixpoint order (m n : monomial) : comparison :=
  match m, n with
  | [], [] => Eq
  | [], _ => Lt
  | _, [] => Gt
  | i :: m, j :: n => match Pos.compare i j with Eq => order m n | other => other end
  end.

Lemma order_eq m : forall n, order m n = Eq -> m = n.
Proof.
  induction m as [|i m IH]; intros [|j n]; simpl; try easy.
  destruct (Pos.compare_spec i j); try easy. intros E; f_equal; auto.
Qed.

Definition cons_term m c (p : poly) : poly := match sign c with Eq => p | _ => (m, c) :: p end.
Definition constant c : poly := cons_term [] c [].
Definition variable j : poly := [([j], one)].

Fixpoint add (p : poly) : poly -> poly :=
  match p with
  | [] => fun q => q
  | (m, c) :: p' =>
    fix add_p q :=
      match q with
      | [] => p
      | (n, d) :: q' =>
        match order m n with
        | Lt => (m, c) :: add p' q
        | Gt => (n, d) :: add_p q'
        | Eq => cons_term m (plus c d) (add p' q')
        end
      end
  end.

Fixpoint insert j (m : monomial) : monomial :=
  match m with i :: m' => if Pos.ltb j i then i :: insert j m' else j :: m | [] => [j] end.

Definition times_term (m : monomial) c (p : poly) : poly :=
  map (fun '(n, d) => (fold_right insert n m, times c d)) p.
Definition scale c p : poly := match sign c with Eq => [] | _ => times_term [] c p end.
Definition neg (p : poly) : poly := map (fun '(n, d) => (n, opp d)) p.
Definition sub p q := add p (neg q).
Fixpoint mul (p q : poly) : poly := match p with [] => [] | (m, c) :: p => add (times_term m c q) (mul p q) end.
Fixpoint raised (p : poly) (n : nat) : poly := match n with O => constant one | S n => mul p (raised p n) end.
Definition same p q : bool := match sub p q with [] => true | _ => false end.

Section Evaluation.
Variable v : point.

Lemma eval_cons_term m c p : eval v (cons_term m c p) = real c * product v m + eval v p.
Proof. unfold cons_term; destruct (sign_spec c) as [->| |]; simpl; ring. Qed.
Lemma eval_constant c : eval v (constant c) = real c.
Proof. unfold constant; rewrite eval_cons_term; simpl; ring. Qed.
Lemma eval_variable j : eval v (variable j) = v j.
Proof. simpl; rewrite real_one; ring. Qed.

Lemma eval_add p : forall q, eval v (add p q) = eval v p + eval v q.
Proof.
  induction p as [|[m c] p IHp]; [intros; simpl; ring|].
  induction q as [|[n d] q IHq]; [simpl; ring|].
  simpl in *. destruct (order m n) eqn:E; simpl.
  - apply order_eq in E as ->. rewrite eval_cons_term, IHp, real_plus; ring.
  - rewrite IHp; simpl; ring.
  - rewrite IHq; ring.
Qed.

Lemma product_insert j m : product v (insert j m) = v j * product v m.
Proof. induction m as [|i m IH]; simpl; [|destruct (Pos.ltb j i); simpl; rewrite ?IH]; ring. Qed.

Lemma eval_times_term m c p : eval v (times_term m c p) = real c * product v m * eval v p.
Proof.
  induction p as [|[n d] p IH]; simpl; [ring|]. rewrite IH, real_times.
  replace (product v (fold_right insert n m)) with (product v m * product v n); [ring|].
  clear; induction m as [|j m IH]; simpl; rewrite ?product_insert, <- ?IH; ring.
Qed.

Lemma eval_scale c p : eval v (scale c p) = real c * eval v p.
Proof. unfold scale; destruct (sign_spec c) as [->| |]; rewrite ?eval_times_term; simpl; ring. Qed.
Lemma eval_neg p : eval v (neg p) = - eval v p.
Proof. induction p as [|[n d] p IH]; simpl; rewrite ?IH, ?real_opp; ring. Qed.
Lemma eval_sub p q : eval v (sub p q) = eval v p - eval v q.
Proof. unfold sub; now rewrite eval_add, eval_neg. Qed.
Lemma eval_mul p q : eval v (mul p q) = eval v p * eval v q.
Proof. induction p as [|[m c] p IH]; simpl; rewrite ?eval_add, ?eval_times_term, ?IH; ring. Qed.
Lemma eval_raised p n : eval v (raised p n) = eval v p ^ n.
Proof. induction n; cbn [raised pow]; now rewrite ?eval_constant, ?real_one, ?eval_mul, ?IHn. Qed.
Lemma same_eval p q : same p q = true -> eval v p = eval v q.
Proof. unfold same; pose proof (eval_sub p q); destruct (sub p q); [simpl in *; lra|easy]. Qed.
End Evaluation.

#[export] Hint Rewrite eval_constant eval_variable eval_add eval_scale eval_neg eval_sub eval_mul eval_raised : real.

(** A polynomial that mentions only the columns before [n] ignores the others. *)
Definition before (n : positive) (p : poly) : bool := forallb (fun '(m, _) => forallb (fun j => Pos.ltb j n) m) p.
Definition agree (n : positive) (v w : point) : Prop := forall j, (j < n)%positive -> w j = v j.

Lemma eval_agree n v w p : agree n v w -> before n p = true -> eval w p = eval v p.
Proof.
  intros A; induction p as [|[m c] p IH]; simpl; intros H; [easy|]. apply andb_prop in H as [M P].
  rewrite IH by easy. do 2 f_equal. induction m as [|j m IHm]; simpl in *; [easy|].
  apply andb_prop in M as [J M]. rewrite IHm, A; auto. now apply Pos.ltb_lt.
Qed.

(** A box has the lower bound of column [j] under the key [j~0], and the upper one under [j~1]. *)
Definition box := PositiveMap.t bigQ.
Definition key (j : positive) (upper : bool) := if upper then xI j else xO j.
Definition bounded (upper : bool) (x b : R) : Prop := if upper then x <= b else b <= x.
Definition in_box (v : point) (b : box) : Prop :=
  forall j upper q, PositiveMap.find (key j upper) b = Some q -> bounded upper (v j) (real q).

Lemma in_box_add v b j upper q :
  in_box v b -> bounded upper (v j) (real q) -> in_box v (PositiveMap.add (key j upper) q b).
Proof.
  intros B H i side r. destruct (Pos.eq_dec (key i side) (key j upper)) as [E|N].
  - rewrite E, PositiveMap.gss. intros [= <-]. destruct side, upper; now inversion E.
  - rewrite PositiveMap.gso by easy. apply B.
Qed.

Definition peak (b : box) (m : monomial) (c : bigQ) : option bigQ :=
  match m with
  | [] => Some c
  | [j] => let? q := PositiveMap.find (key j (leb zero c)) b in Some (times c q)
  | _ => None
  end.

Fixpoint ceiling (b : box) (p : poly) : option bigQ :=
  match p with
  | [] => Some zero
  | (m, c) :: p => let? x := peak b m c in let? y := ceiling b p in Some (plus x y)
  end.

Lemma peak_sound v b m c x : in_box v b -> peak b m c = Some x -> real c * product v m <= real x.
Proof.
  unfold peak; intros B H; succeeded; simpl; [lra|]. rewrite real_times.
  match goal with H : _ = Some _ |- _ => apply B in H; revert H end.
  Local Transparent leb. unfold leb. destruct (compare_spec zero c); rewrite real_zero in *; simpl; nra.
Qed.

Lemma ceiling_sound v b p : in_box v b -> forall x, ceiling b p = Some x -> eval v p <= real x.
Proof.
  intros B; induction p as [|[m c] p IH]; simpl; intros x H; succeeded; autorewrite with real; [lra|].
  apply Rplus_le_compat; eauto using peak_sound.
Qed.

(** Whether [p <= 0], or [p < 0] if [strictly], throughout the box. *)
Definition nonpositive (b : box) (strictly : bool) (p : poly) : bool :=
  match ceiling b p with Some x => if strictly then ltb x zero else leb x zero | None => false end.

Lemma nonpositive_sound v b strictly p :
  in_box v b -> nonpositive b strictly p = true -> if strictly then eval v p < 0 else eval v p <= 0.
Proof.
  unfold nonpositive; intros B H. destruct (ceiling b p) eqn:E; [|easy].
  apply (ceiling_sound v) in E; [|easy]. destruct strictly; compared; lra.
Qed.

Global Opaque leb constant variable add scale neg sub mul raised same nonpositive.
