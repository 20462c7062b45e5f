(** Facts that hold under a condition, columns that tell whether one is met, and domains that follow from bounds. *)

From Exactopt Require Export Facts.

Definition discharge (first second : fact) : option fact :=
  match first, second with
  | (Given premise k, u), (Positive, p) => check same premise p in Some (k, u)
  | _, _ => None
  end.

Definition same_sign (k l : property) : bool :=
  match k, l with Nonnegative, Nonnegative | Positive, Positive | Zero, Zero => true | _, _ => false end.

Lemma same_sign_sound k l : same_sign k l = true -> k = l.
Proof. now destruct k, l. Qed.

(** If a sum is positive, then so is one of its two terms. *)
Definition either (first second : fact) : option fact :=
  match first, second with
  | (Given p k, u), (Given q l, w) => check same_sign k l && same u w in Some (Given (add p q) k, u)
  | _, _ => None
  end.

(** What is not 0 and is at least 0 is positive. *)
Definition apart (first second : fact) : option fact :=
  match first, second with
  | (InDomain (Power (-1)), p), (Nonnegative, q) => check same p q || same (neg p) q in Some (Positive, q)
  | _, _ => None
  end.

Inductive consequence := IsWhole | AtLeastZero | AtMostOne | OnlyIf | Whenever.

Definition indicated (which : consequence) (known : fact) : option fact :=
  match known with
  | (Indicates p, x) =>
    Some match which with
         | IsWhole => (Whole, x)
         | AtLeastZero => (Nonnegative, x)
         | AtMostOne => (Nonnegative, sub (constant one) x)
         | OnlyIf => (Given x Positive, p)
         | Whenever => (Given p Positive, x)
         end
  | _ => None
  end.

Definition stretch prec (a b : extended) : number :=
  match a, b with
  | Some p, Some q => Enclosures.between prec p q
  | Some p, None => Enclosed (I.upper_extent (interval prec (Exact p)))
  | None, Some q => Enclosed (I.lower_extent (interval prec (Exact q)))
  | None, None => unknown
  end.

Lemma has_stretch prec a b x : after a x -> until b x -> has (stretch prec a b) x.
Proof.
  destruct a as [p|], b as [q|]; cbn [stretch after until]; intros A B.
  - now apply has_between.
  - exact (I.upper_extent_correct _ x _ (inside_interval prec _ _ (has_exact p)) A).
  - exact (I.lower_extent_correct _ x _ (inside_interval prec _ _ (has_exact q)) B).
  - apply has_unknown.
Qed.

(** The box keeps the argument between [a] and [b], where the function is defined. *)
Definition within (bounds : box) prec (a b : extended) (known : fact) : option fact :=
  match known with
  | (MapsTo f t, u) =>
    check ranges_within bounds u a b && defined_at (bits prec) f (stretch (bits prec) a b) in Some (Argument f t, u)
  | _ => None
  end.

Definition same_clamp (first second : fact) : option fact :=
  match first, second with
  | (Clamped f t, u), (Clamped g s, p) => check same_function f g && same u p in Some (Zero, sub t s)
  | _, _ => None
  end.

Inductive sign_claimed := IsPositive | IsNonnegative | IsZero.

Definition claimed (s : sign_claimed) (p : poly) : fact :=
  (match s with IsPositive => Positive | IsNonnegative => Nonnegative | IsZero => Zero end, p).
Definition denied (s : sign_claimed) (p : poly) : fact :=
  match s with IsPositive => (Nonnegative, neg p) | IsNonnegative => (Positive, neg p) | IsZero => (Positive, mul p p) end.

Section Soundness.
Variable v : point.

Lemma claimed_or_denied s p : holds v (claimed s p) \/ holds v (denied s p).
Proof.
  destruct s; unfold holds; cbn [claimed denied fst snd]; autorewrite with real;
    destruct (Rtotal_order (eval v p) 0) as [|[|]]; (left; lra) || (right; nra).
Qed.

Lemma holds_equal k p q : eval v p = eval v q -> holds v (k, p) -> holds v (k, q).
Proof. unfold holds; cbn [fst snd]; now intros ->. Qed.

Lemma discharge_sound : sound2 v discharge.
Proof.
  intros [k p] K [l q] new L; unfold discharge; intros E; succeeded. apply K. now rewrite (same_eval v _ q).
Qed.

Lemma either_sound : sound2 v either.
Proof.
  intros [k p] K [l q] new L; unfold either; intros E; succeeded. apply same_sign_sound in H as <-.
  rewrite holds_given in *; rewrite eval_add; intros S. destruct (Rlt_dec 0 (eval v premise)); [auto|].
  apply (holds_equal _ q); [symmetry; now apply same_eval|apply L; lra].
Qed.

Lemma apart_sound : sound2 v apart.
Proof.
  intros [k p] K [l q] new L; unfold apart; intros E; succeeded.
  match goal with H : _ || _ = true |- _ => apply orb_prop in H as [H|H] end; meaning_at v; simpl in K; lra.
Qed.

Lemma indicated_sound which : sound v (indicated which).
Proof.
  intros [k x] new K; unfold indicated; intros E. destruct k; try easy. injection E as <-.
  unfold holds in K; cbn [fst snd] in K.
  destruct (indicator_cases (0 < eval v condition)) as [[P E]|[P E]]; rewrite E in K;
    destruct which; unfold holds; cbn [fst snd]; autorewrite with real; eauto; lra.
Qed.

Lemma within_sound bounds prec a b : in_box v bounds -> sound v (within bounds prec a b).
Proof.
  intros B [k u] new K; unfold within; intros E; meaning_at v. apply (ranges_within_sound v) in H as [A U]; [|easy].
  assert (domain f (eval v u)) by eauto using defined_at_sound, has_stretch. auto.
Qed.

Lemma same_clamp_sound : sound2 v same_clamp.
Proof. intros [k p] K [l q] new L; unfold same_clamp; intros E; meaning_at v. apply Rminus_diag_eq; congruence. Qed.
End Soundness.
