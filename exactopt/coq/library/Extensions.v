(** The steps for the lines of psatz about atoms. Each adds facts, from number [k] on, and perhaps columns, from [n] on. *)

From Exactopt Require Export MeanValues.

Inductive extension :=
| NewAtom (n k : positive) (f : function) (u : poly) (sign : witness)
| AtomAgain (n k : positive) (original : witness) (u : poly) (* with the function of another atom *)
| TaylorSeries (n k prec : positive) (centre : bigQ) (stated : list range) (remainder : range) (atom : witness)
| MeanValue (k : positive) (way : journey)
| Law (k : positive) (name : law_name) (given : list witness).

Definition extend (c : cell) (e : extension) : option cell :=
  match e with
  | NewAtom n k f u w => let? sign := conclusion c w in with_atom c n k f u sign
  | AtomAgain n k w u => let? known := conclusion c w in let? (f, _, _) := atom_of known in with_atom c n k f u known
  | TaylorSeries n k prec centre stated remainder w =>
    let? known := conclusion c w in with_series c n k (bits prec) centre stated remainder known
  | MeanValue k way => with_mean_value c k way
  | Law k name ws => let? given := conclusions c ws in let? new := by_law given name in Some (with_fact k new c)
  end.

Theorem extend_sound v c e new : in_cell v c -> extend c e = Some new -> exists w, in_cell w new.
Proof.
  intros C; destruct e; cbn [extend]; intros E; succeeded;
    eauto 6 using with_atom_sound, with_series_sound, with_mean_value_sound, conclusion_sound.
  exists v; eauto using in_with_fact, by_law_sound, conclusions_sound.
Qed.

Global Opaque extend.
