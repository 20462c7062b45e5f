(** Exact rational arithmetic on machine words, and what it means in the reals. *)

From Coq Require Import QArith Qreals.
From Bignums Require Export BigQ.
From Coq Require Export Bool List ZArith Reals Lra Lia.
Export ListNotations.
Open Scope R_scope.

(** Checks fail by returning [None]. *)
Notation "'let?' x := e 'in' k" := (match e with Some x => k | None => None end)
  (at level 200, x pattern, e at level 200, k at level 200).
Notation "'check' b 'in' k" := (if b then k else None) (at level 200, b at level 200, k at level 200).

(** Takes apart the hypotheses that say that a check has succeeded. *)
Ltac succeeded :=
  repeat match goal with
  | H : None = Some _ |- _ => discriminate H
  | H : false = true |- _ => discriminate H
  | H : Some _ = Some _ |- _ => injection H; clear H; intros; subst
  | H : _ && _ = true |- _ => apply andb_prop in H; destruct H
  | H : match ?e with _ => _ end = Some _ |- _ => destruct e eqn:?
  | H : match ?e with _ => _ end = true |- _ => destruct e eqn:?
  end.

Definition real (q : bigQ) : R := Q2R (BigQ.to_Q q).

Lemma real_whole n : real (BigQ.Qz n) = IZR (BigZ.to_Z n).
Proof. unfold real, Q2R; simpl; field. Qed.

Lemma real_fraction n d : real (BigQ.Qq n d) = IZR (BigZ.to_Z n) / IZR (BigN.to_Z d).
Proof.
  unfold real, BigQ.to_Q. rewrite BigN.spec_eqb. change (BigN.to_Z BigN.zero) with 0%Z.
  pose proof (BigN.spec_pos d). destruct (Z.eqb_spec (BigN.to_Z d) 0) as [->|]; unfold Q2R, Rdiv; simpl.
  - rewrite Rinv_0; ring.
  - rewrite Z2Pos.id by lia; reflexivity.
Qed.

Definition of_Z (z : Z) : bigQ := BigQ.Qz (BigZ.of_Z z).
Definition zero := Eval vm_compute in of_Z 0.
Definition one := Eval vm_compute in of_Z 1.
Definition times := BigQ.mul.
Definition opp := BigQ.opp.
Definition ratio (n d : Z) : bigQ := times (of_Z n) (BigQ.inv (of_Z d)).
Definition power := BigQ.power.

Lemma real_of_Z z : real (of_Z z) = IZR z.
Proof. unfold of_Z; now rewrite real_whole, BigZ.spec_of_Z. Qed.
Lemma real_zero : real zero = 0. Proof. exact (real_of_Z 0). Qed.
Lemma real_one : real one = 1. Proof. exact (real_of_Z 1). Qed.
Lemma real_times x y : real (times x y) = real x * real y.
Proof. unfold real; rewrite <- Q2R_mult; apply Qeq_eqR, BigQ.spec_mul. Qed.
Lemma real_opp x : real (opp x) = - real x.
Proof. unfold real; rewrite <- Q2R_opp; apply Qeq_eqR, BigQ.spec_opp. Qed.
Lemma real_add x y : real (BigQ.add x y) = real x + real y.
Proof. unfold real; rewrite <- Q2R_plus; apply Qeq_eqR, BigQ.spec_add. Qed.

Lemma Q2R_inverse q : Q2R (/ q) = / Q2R q.
Proof.
  destruct (Qeq_dec q 0) as [E|]; [|now apply Q2R_inv].
  rewrite (Qeq_eqR _ _ E), (Qeq_eqR (/ q) 0) by now rewrite E.
  now rewrite RMicromega.Q2R_0, Rinv_0.
Qed.

Lemma real_inv x : real (BigQ.inv x) = / real x.
Proof. unfold real; rewrite <- Q2R_inverse; apply Qeq_eqR, BigQ.spec_inv. Qed.
Lemma real_ratio n d : real (ratio n d) = IZR n / IZR d.
Proof. unfold ratio; now rewrite real_times, real_inv, !real_of_Z. Qed.

Lemma real_power x n : real (power x n) = powerRZ (real x) n.
Proof.
  unfold real, power. rewrite (Qeq_eqR _ _ (BigQ.spec_power x n)).
  assert (P : forall q p, Q2R (Qpower_positive q p) = Q2R q ^ Pos.to_nat p).
  { intros q p. apply (RMicromega.Q2RpowerRZ q (Zpos p)). right; lia. }
  destruct n; simpl; [apply RMicromega.Q2R_1 | apply P | now rewrite Q2R_inverse, P].
Qed.

(** A gcd costs more than all the rest, so sums are not reduced. They stay short all the same: the denominator of a
    running total soon is a multiple of each next one. *)
Definition plus_fractions (a : bigZ) (b : bigN) (c : bigZ) (d : bigN) : bigQ :=
  let k := BigN.div b d in
  if negb (BigN.eqb b BigN.zero) && BigN.eqb (BigN.mul k d) b
  then BigQ.Qq (BigZ.add a (BigZ.mul c (BigZ.Pos k))) b
  else BigQ.add (BigQ.Qq a b) (BigQ.Qq c d).

Definition plus (x y : bigQ) : bigQ :=
  match x, y with
  | BigQ.Qq a b, BigQ.Qq c d =>
    match BigN.compare b d with
    | Eq => BigQ.Qq (BigZ.add a c) b
    | Gt => plus_fractions a b c d
    | Lt => plus_fractions c d a b
    end
  | _, _ => BigQ.add x y
  end.

Lemma real_plus_fractions a b c d : real (plus_fractions a b c d) = real (BigQ.Qq a b) + real (BigQ.Qq c d).
Proof.
  unfold plus_fractions. generalize (BigN.div b d); intros k.
  destruct (_ && _) eqn:E; [|apply real_add].
  rewrite andb_true_iff, negb_true_iff, !BigN.spec_eqb, BigN.spec_mul, Z.eqb_neq, Z.eqb_eq in E.
  change (BigN.to_Z BigN.zero) with 0%Z in E. destruct E as [N E].
  rewrite !real_fraction, BigZ.spec_add, BigZ.spec_mul, <- E, plus_IZR, !mult_IZR.
  change (BigZ.to_Z (BigZ.Pos k)) with (BigN.to_Z k). field; split; apply not_0_IZR; nia.
Qed.

Lemma real_plus x y : real (plus x y) = real x + real y.
Proof.
  destruct x as [|a b], y as [|c d]; try apply real_add. unfold plus.
  rewrite BigN.spec_compare. destruct (Z.compare_spec (BigN.to_Z b) (BigN.to_Z d)) as [E| |];
    rewrite ?real_plus_fractions; try ring.
  rewrite !real_fraction, BigZ.spec_add, plus_IZR, E. unfold Rdiv; ring.
Qed.

Definition minus x y := plus x (opp y).
Lemma real_minus x y : real (minus x y) = real x - real y.
Proof. unfold minus; now rewrite real_plus, real_opp. Qed.

#[export] Hint Rewrite real_of_Z real_zero real_one real_times real_opp real_inv real_ratio real_power real_plus
  real_minus : real.

Definition compare := BigQ.compare.
Lemma compare_spec x y : CompareSpec (real x = real y) (real x < real y) (real y < real x) (compare x y).
Proof.
  unfold compare; rewrite BigQ.spec_compare.
  destruct (Qcompare_spec (BigQ.to_Q x) (BigQ.to_Q y)); constructor; auto using Qeq_eqR, Qlt_Rlt.
  all: unfold real; auto using Qeq_eqR, Qlt_Rlt.
Qed.

Definition sign x := compare x zero.
Lemma sign_spec x : CompareSpec (real x = 0) (real x < 0) (0 < real x) (sign x).
Proof. rewrite <- real_zero; apply compare_spec. Qed.

Definition leb x y := match compare x y with Gt => false | _ => true end.
Definition ltb x y := match compare x y with Lt => true | _ => false end.
Definition eqb x y := match compare x y with Eq => true | _ => false end.
Lemma leb_le x y : leb x y = true -> real x <= real y.
Proof. unfold leb; destruct (compare_spec x y); try easy; lra. Qed.
Lemma ltb_lt x y : ltb x y = true -> real x < real y.
Proof. unfold ltb; now destruct (compare_spec x y). Qed.
Lemma eqb_eq x y : eqb x y = true -> real x = real y.
Proof. unfold eqb; now destruct (compare_spec x y). Qed.

(** Turns the comparisons that have succeeded into statements about reals. *)
Ltac compared :=
  repeat match goal with
  | H : leb _ _ = true |- _ => apply leb_le in H; autorewrite with real in H
  | H : ltb _ _ = true |- _ => apply ltb_lt in H; autorewrite with real in H
  | H : eqb _ _ = true |- _ => apply eqb_eq in H; autorewrite with real in H
  end.

(** No proof rests on what [floor] returns. *)
Definition floor (q : bigQ) : Z :=
  BigZ.to_Z match q with BigQ.Qz n => n | BigQ.Qq n d => BigZ.div n (BigZ.Pos d) end.

Global Opaque real of_Z zero one times opp ratio power plus minus compare sign leb ltb eqb floor.
