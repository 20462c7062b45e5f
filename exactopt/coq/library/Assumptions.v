(** Every theorem in a Theorems.v is an instance of these, and so assumes no more than they do.

    Listing assumptions takes Coq longer than a small proof does, so it is done here, once. *)

From Exactopt Require Import Reading Refutations Parts Points Roots Rays.

Definition soundness :=
  (reading_sound, proves_sound, closes_next_sound, closes_rest_sound, settled_sound, confirms_sound, locates_sound,
   escapes_along_sound).
Print Assumptions soundness.
