(** A function of a rational multiple of a constant, such as sin(π/2) or exp(2·ln 3), as another such multiple. *)

From Exactopt Require Import Models.

(** A factor, a function and its argument. *)
Definition multiple : Type := bigQ * function * bigQ.
Definition value_of_multiple (m : multiple) : R := let '(q, g, r) := m in real q * value g (real r).

Definition as_constant (p : poly) : option bigQ := match p with [] => Some zero | [([], c)] => Some c | _ => None end.

Lemma as_constant_sound v p r : as_constant p = Some r -> eval v p = real r.
Proof. destruct p as [|[[|] c] [|]]; intros [= <-]; simpl; rewrite ?real_zero; ring. Qed.

Fixpoint first_of {A B} (f : A -> option B) (l : list A) : option B :=
  match l with [] => None | a :: l => match f a with None => first_of f l | found => found end end.

Lemma first_of_sound {A B} (f : A -> option B) l b : first_of f l = Some b -> exists a, In a l /\ f a = Some b.
Proof.
  induction l as [|a l IH]; [easy|]. simpl. destruct (f a) eqn:E; [intros [= <-]; eauto|].
  intros H; destruct (IH H) as (c & M & F); eauto.
Qed.

(** [c] times [r] to the power [e]. Exponents that differ by a whole number have one call. *)
Definition radical (c r e : bigQ) : multiple :=
  let k := floor e in
  let rest := QArith.Qreduction.Qred (BigQ.to_Q (minus e (of_Z k))) in
  let n := QArith_base.Qnum rest in
  (times c (power r k), if Z.eqb n 0 then Power 0 else Root n (QArith_base.Qden rest), r).

Lemma radical_sound c r e : 0 < real r -> real c * Rpower (real r) (real e) = value_of_multiple (radical c r e).
Proof.
  intros P. unfold radical; cbv zeta. set (k := floor e). set (rest := QArith.Qreduction.Qred _).
  assert (E : real e = IZR k + Q2R rest).
  { unfold rest. rewrite (Qreals.Qeq_eqR _ _ (QArith.Qreduction.Qred_correct _)). change (Q2R _) with (real (minus e (of_Z k))).
    rewrite real_minus, real_of_Z; ring. }
  cbn [value_of_multiple]. rewrite E, Rpower_plus, real_times, real_power, powerRZ_Rpower, Rmult_assoc by easy. do 2 f_equal.
  unfold Q2R. destruct (Z.eqb_spec (QArith_base.Qnum rest) 0) as [->|]; cbn [value].
  - now rewrite Rmult_0_l, Rpower_O.
  - unfold root. now destruct (Rlt_dec 0 (real r)).
Qed.

Lemma some_injective {A} (a b : A) : Some a = Some b -> a = b.
Proof. congruence. Qed.

(** [f] of a multiple of [g r], given the factor. *)
Definition identity (f g : function) (r : bigQ) : option (bigQ -> option multiple) :=
  let if_positive (rule : bigQ -> multiple) := if ltb zero r then Some (fun q => Some (rule q)) else None in
  match f, g with
  | Sine false k, Pi => Some (fun q => Some (one, Sine true k, q))
  | Exp, Ln => if_positive (radical one r)
  | Ln, Exp => Some (fun q => if eqb q one then Some (r, Power 0, one) else None)
  | Power n, Exp => Some (fun q => Some (power q n, Exp, times (of_Z n) r))
  | Power n, Root a d => if_positive (fun q => radical (power q n) r (ratio (a * n) (Zpos d)))
  | _, _ => None
  end.

Lemma identity_sound f g r rule q m :
  identity f g r = Some rule -> rule q = Some m -> value f (real q * value g (real r)) = value_of_multiple m.
Proof.
  unfold identity; cbv zeta. pose proof (ltb_lt zero r) as P; rewrite real_zero in P.
  destruct f as [n| |[|] k| | | | | | | | | | | | | | |]; try discriminate; destruct g; try discriminate.
  - destruct (ltb zero r); [specialize (P eq_refl)|easy]. intros [= <-] E. apply some_injective in E as <-.
    rewrite <- radical_sound, real_power, real_ratio by easy. cbn [value]; unfold root, exponent.
    destruct (Rlt_dec 0 (real r)); [|easy]. rewrite powerRZ_mult, (powerRZ_Rpower (Rpower _ _)), Rpower_mult, mult_IZR by apply exp_pos.
    do 2 f_equal; unfold Rdiv; ring.
  - intros [= <-] E. apply some_injective in E as <-. cbn [value value_of_multiple].
    rewrite real_power, real_times, real_of_Z, powerRZ_mult, (powerRZ_Rpower (exp _)) by apply exp_pos.
    unfold Rpower; now rewrite ln_exp.
  - intros [= <-] E. apply some_injective in E as <-. cbn [value value_of_multiple]. rewrite real_one, Rmult_1_l.
    unfold turns; f_equal; field; apply PI_neq0.
  - destruct (ltb zero r); [specialize (P eq_refl)|easy]. intros [= <-] E. apply some_injective in E as <-.
    now rewrite <- radical_sound, real_one, Rmult_1_l.
  - intros [= <-]. destruct (eqb q one) eqn:Q; [|easy]. intros E. apply some_injective in E as <-.
    cbn [value value_of_multiple]. rewrite (eqb_eq _ _ Q), real_one, Rmult_1_l, ln_exp. simpl; ring.
Qed.
