/** Something that only the peer's operator can do or see. docs/lab.md lists the actions with their fields. */
export interface Action {
  action: string;
  /** The same, for a person. */
  text: string;
  /** Set where an answer is wanted. */
  answers?: string[];
  [field: string]: unknown;
}

/** A hook command or a person. */
export interface Actor {
  readonly isPerson: boolean;
  /** Resolves with what it printed or typed. Rejects with the reason if it cannot do this. */
  perform(action: Action): Promise<string>;
}
