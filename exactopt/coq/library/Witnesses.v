(** Derivations of facts in a cell. *)

From Exactopt Require Export Ceilings Conditions.

(** [conclusion] gives each its meaning. *)
Inductive witness :=
| Fact (k : positive)
| Nothing
| Unit
| Square (p : poly)
| Powered (p : poly) (n : N)
| Scale (q : bigQ) (w : witness)
| Multiple (p : poly) (w : witness)
| Weaken (strictly : bool) (p : poly) (w : witness)
| Total (w : witness)
| Domain (w : witness)
| ArcDomain (upper : bool) (w : witness)
| Raise (w : witness)
| Line (prec : positive) (weight tilt offset : bigQ) (a : extended) (cuts : list (argument * bigQ)) (last : argument)
    (b : extended) (w : witness)
| Majorised (w : witness)
| Defining (w : witness)
| Indicated (which : consequence) (w : witness)
| Within (prec : positive) (a b : extended) (w : witness)
| Suppose (k : positive) (premise : poly) (w : witness) (* within [w], fact [k] says that the premise is positive *)
| Absurd (k : positive) (s : sign_claimed) (p : poly) (w : witness) (* [w] refutes fact [k], which denies the sign *)
| Discharge (w1 w2 : witness)
| Either (w1 w2 : witness)
| Apart (w1 w2 : witness)
| SameClamp (w1 w2 : witness)
| Sum (w1 w2 : witness)
| Product (w1 w2 : witness)
| Squeeze (w1 w2 : witness)
| Round (w1 w2 : witness)
| Ramp (q : bigQ) (w1 w2 : witness)
| Inside (w1 w2 : witness)
| Rename (w1 w2 : witness)
| Congruence (w1 w2 : witness)
| HalfTurns (p : poly) (w1 w2 : witness).

Definition both (rule : fact -> fact -> option fact) (first second : option fact) : option fact :=
  let? first := first in let? second := second in rule first second.

Fixpoint conclusion (c : cell) (w : witness) : option fact :=
  match w with
  | Fact k => PositiveMap.find k (facts c)
  | Nothing => Some (Zero, [])
  | Unit => Some (Whole, constant one)
  | Square p => Some (Nonnegative, mul p p)
  | Powered p n => Some (Argument (Power (Z.of_N n)) (raised p (N.to_nat n)), p)
  | Scale q w => let? known := conclusion c w in scaled q known
  | Multiple p w => match conclusion c w with Some (Zero, q) => Some (Zero, mul p q) | _ => None end
  | Weaken strictly p w =>
    let? known := conclusion c w in check implies (bounds c) known strictly p in Some (inequality strictly, p)
  | Total w =>
    match conclusion c w with Some (MapsTo f t, u) => check total f in Some (Argument f t, u) | _ => None end
  | Domain w => let? known := conclusion c w in domain_of known
  | ArcDomain upper w => let? known := conclusion c w in arc_domain upper known
  | Raise w => let? known := conclusion c w in raise known
  | Line prec weight tilt offset a cuts last b w =>
    let? known := conclusion c w in line (bounds c) prec weight tilt offset a cuts last b known
  | Majorised w => let? known := conclusion c w in majorised (bounds c) known
  | Defining w => let? known := conclusion c w in defining known
  | Indicated which w => let? known := conclusion c w in indicated which known
  | Within prec a b w => let? known := conclusion c w in within (bounds c) prec a b known
  | Suppose k premise w =>
    let? known := conclusion (with_fact k (Positive, premise) c) w in Some (Given premise (fst known), snd known)
  | Absurd k s p w =>
    let? known := conclusion (with_fact k (denied s p) c) w in
    check implies (bounds c) known true [] in Some (claimed s p)
  | Discharge w1 w2 => both discharge (conclusion c w1) (conclusion c w2)
  | Either w1 w2 => both either (conclusion c w1) (conclusion c w2)
  | Apart w1 w2 => both apart (conclusion c w1) (conclusion c w2)
  | SameClamp w1 w2 => both same_clamp (conclusion c w1) (conclusion c w2)
  | Sum w1 w2 => both sum (conclusion c w1) (conclusion c w2)
  | Product w1 w2 => both product_of (conclusion c w1) (conclusion c w2)
  | Squeeze w1 w2 => both squeeze (conclusion c w1) (conclusion c w2)
  | Round w1 w2 => both (round (bounds c)) (conclusion c w1) (conclusion c w2)
  | Ramp q w1 w2 => both (ramp q) (conclusion c w1) (conclusion c w2)
  | Inside w1 w2 => both inside_domain (conclusion c w1) (conclusion c w2)
  | Rename w1 w2 => both rename (conclusion c w1) (conclusion c w2)
  | Congruence w1 w2 => both congruence (conclusion c w1) (conclusion c w2)
  | HalfTurns p w1 w2 => both (half_turns p) (conclusion c w1) (conclusion c w2)
  end.

Section Soundness.
Variable v : point.

Lemma both_sound rule first second new :
  sound2 v rule -> (forall known, first = Some known -> holds v known) ->
  (forall known, second = Some known -> holds v known) -> both rule first second = Some new -> holds v new.
Proof. intros S F G; destruct first, second; try easy. apply S; auto. Qed.

Ltac meaning := meaning_at v.

Theorem conclusion_sound c : in_cell v c -> forall w known, conclusion c w = Some known -> holds v known.
Proof.
  intros C w; revert c C; induction w; intros c C; pose proof C as [B F]; cbn [conclusion]; intros known;
    try (apply both_sound; [|now apply IHw1|now apply IHw2]; auto using discharge_sound, either_sound, apart_sound,
           same_clamp_sound, sum_sound, product_sound, squeeze_sound, round_sound, ramp_sound,
           inside_domain_sound, rename_sound, congruence_sound, half_turns_sound);
    try (destruct (conclusion c w) as [given|] eqn:Hgiven; [apply (IHw _ C) in Hgiven; clear IHw; rename Hgiven into IHw|easy]).
  - apply F.
  - now intros [= <-].
  - intros E; meaning; now exists 1%Z.
  - intros E; meaning; nra.
  - intros E; meaning; cbn [domain value]. split; [destruct (Z.ltb_spec (Z.of_N n) 0); [lia|easy]|].
    now rewrite pow_powerRZ, N_nat_Z.
  - now apply scaled_sound.
  - intros E; meaning; nra.
  - intros E; succeeded; eauto using implies_sound.
  - intros E; meaning; auto using total_sound.
  - now apply domain_of_sound.
  - now apply arc_domain_sound.
  - now apply raise_sound.
  - now apply line_rule_sound.
  - now apply majorised_sound.
  - now apply defining_sound.
  - now apply indicated_sound.
  - now apply within_sound.
  - destruct (conclusion _ w) as [[l p]|] eqn:E; [|easy]. intros [= <-]. apply holds_given; intros P.
    refine (IHw _ _ _ E). now apply in_with_fact.
  - destruct (conclusion _ w) as [given|] eqn:E; [|easy]. destruct (implies _ _ _ _) eqn:A; [|easy]. intros [= <-].
    destruct (claimed_or_denied v s p) as [|D]; [easy|]. apply IHw in E; [|now apply in_with_fact].
    apply (implies_sound v) in A; try easy. now apply Rlt_irrefl in A.
Qed.
End Soundness.

Global Opaque conclusion.
