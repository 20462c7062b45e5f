(** The link from a model as data to the text of Statement.v: [reading] computes to that very proposition.

    Written out, a user's definitions could be exponentially long. So a column may be [given] as the term that
    Statement.v has for it. Coq then compares that term with the column's own, one level deep, and never opens it again. *)

From Exactopt Require Export Models.

Inductive entry := Number (x : R) | Integer (k : Z) | Proposition (P : Prop).

Definition as_real (e : entry) : R := match e with Number x => x | Integer k => IZR k | Proposition P => indicator P end.
Definition as_integer (e : entry) : Z := match e with Integer k => k | _ => Int_part (as_real e) end.
Definition as_proposition (e : entry) : Prop := match e with Proposition P => P | _ => 0 < as_real e end.

Definition entries := PositiveMap.t entry.
Definition entry_at (m : entries) (j : positive) : entry := match PositiveMap.find j m with Some e => e | None => Number 0 end.
Definition get (m : entries) : point := fun j => as_real (entry_at m j).

Fixpoint reads (m : entries) (f : formula) : Prop :=
  match f with
  | Part j => as_proposition (entry_at m j)
  | Not f => ~ reads m f
  | And f g => reads m f /\ reads m g
  | Or f g => reads m f \/ reads m g
  | Implies f g => reads m f -> reads m g
  | _ => satisfies (get m) f
  end.

Lemma reads_sound m f : reads m f <-> satisfies (get m) f.
Proof.
  induction f; cbn [reads satisfies]; try tauto. unfold get; destruct (entry_at m j); try easy.
  symmetry; apply indicator_positive.
Qed.

Definition computed (x : entry) (m : entries) (c : column) : entry :=
  match c with
  | IntegerVariable => Integer (as_integer x)
  | Decided f => Proposition (reads m f)
  | _ => Number (column_value (as_real x) (get m) c)
  end.

Lemma computed_sound x m c : as_real (computed x m c) = column_value (as_real x) (get m) c.
Proof.
  destruct c; try reflexivity; [|apply indicator_iff, reads_sound].
  destruct x; try reflexivity. simpl; now rewrite whole_part_of_whole.
Qed.

Section Filling.
Variable x : positive -> entry. (* the variables *)

(** Passes the entries of all columns to [finish]. [note] is told what each given column computes to. *)
Fixpoint fill {A} (note : positive * entry -> A -> A) (finish : entries -> A)
    (columns : list column) (given : list (positive * entry)) (n : positive) (m : entries) : A :=
  match columns with
  | [] => finish m
  | c :: columns =>
    let own := computed (x n) m c in
    let next given e := fill note finish columns given (Pos.succ n) (PositiveMap.add n e m) in
    match given with
    | (j, e) :: later => if Pos.eqb j n then note (j, own) (next later e) else next given own
    | [] => next given own
    end
  end.

Definition recomputed columns given := fill cons (fun _ => []) columns given 1 (PositiveMap.empty _).
Definition reading columns given (f : formula) : Prop :=
  fill (fun _ P => P) (fun m => reads m f) columns given 1 (PositiveMap.empty _).

Lemma fill_sound (P : entries -> Prop) columns : forall given n m,
  ordered n columns = true -> fill cons (fun _ => []) columns given n m = given ->
  (forall last, agree n (get m) (get last) ->
     each (fun j c => get last j = column_value (as_real (x j)) (get last) c) n columns -> P last) ->
  fill (fun _ P => P) P columns given n m.
Proof.
  induction columns as [|c columns IH]; intros given n m O G H; [now apply H|]. apply andb_prop in O as [B O].
  assert (N : forall given, let m' := PositiveMap.add n (computed (x n) m c) m in
    fill cons (fun _ => []) columns given (Pos.succ n) m' = given -> fill (fun _ P => P) P columns given (Pos.succ n) m').
  { intros later m' E. apply (IH _ _ _ O E). intros last A C.
    assert (A' : agree n (get m) (get last)).
    { intros j J. rewrite A by lia. unfold get, entry_at, m'; now rewrite PositiveMap.gso by lia. }
    apply (H last A'); split; [|easy]. rewrite A, (column_agree n _ _ A'), <- computed_sound by (easy || lia).
    unfold get, entry_at, m'; now rewrite PositiveMap.gss. }
  cbn [fill] in *. destruct given as [|[j e] later]; [now apply N|]. destruct (Pos.eqb j n); [|now apply N].
  injection G as <- G. now apply N.
Qed.

Theorem reading_sound columns given f :
  ordered 1 columns = true -> recomputed columns given = given -> holds_at columns (fun j => as_real (x j)) f ->
  reading columns given f.
Proof. intros O G H. apply (fill_sound _ _ _ _ _ O G). intros last _ C. now apply reads_sound, H. Qed.
End Filling.

(** The variables are the first columns. *)
Definition listed (variables : list entry) : positive -> entry :=
  entry_at (snd (fold_left (fun '(n, m) e => (Pos.succ n, PositiveMap.add n e m)) variables (1%positive, PositiveMap.empty _))).
Definition numbers (x : point) : positive -> entry := fun j => Number (x j).

(** In checking the link, Coq should run these definitions and never open those of the real functions.
    A user's definitions take the levels in between. *)
Global Strategy expand
  [reading recomputed fill computed reads get entry_at as_real as_integer as_proposition listed numbers
   column_value satisfies related term_value operate function_of domain value Constant.value root].
Global Strategy 1000000
  [IZR Rinv Rminus Rdiv Rle Rge Rgt not pow sqrt Rmax Rmin Rabs exp ln sin cos tan asin acos atan sinh cosh tanh PI Int_part].
