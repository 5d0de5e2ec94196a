import { type FieldFault, OadrError } from "../protocol/errors.js";

/** Gathers what is wrong with the rows of a list, so that one refusal names them all. */
export class RowFaults {
  private readonly faults: FieldFault[] = [];
  private readonly firstRows = new Map<string, number>();
  private isMalformed = false;

  /** `list` is the request's field that holds the rows. */
  constructor(private readonly list: string) {}

  get count(): number {
    return this.faults.length;
  }

  /** `field` is for a refusal that names none. */
  add(index: number, field: string, error: OadrError): void {
    this.isMalformed ||= error.code === "invalid";
    for (const each of error.fields.length > 0 ? error.fields : [{ field, message: error.message }]) {
      this.faults.push({ field: `${this.list}[${index}].${each.field}`, message: each.message });
    }
  }

  /** Gives what `check` does, or undefined if it refuses. */
  check<T>(index: number, field: string, check: () => T): T | undefined {
    try {
      return check();
    } catch (error) {
      if (!(error instanceof OadrError)) throw error;
      this.add(index, field, error);
      return undefined;
    }
  }

  /** Refuses a row that has an earlier row's `key`. The message ends with that row. */
  checkUnique(index: number, field: string, key: string, what: string): void {
    const first = this.firstRows.get(`${field} ${key}`);
    if (first === undefined) this.firstRows.set(`${field} ${key}`, index);
    else this.add(index, field, new OadrError("invalid", `${what} is also in ${this.list}[${first}].`));
  }

  throwIfAny(): void {
    const [first, ...others] = this.faults;
    if (!first) return;
    const more = others.length > 0 ? ` \`fields\` has ${others.length} more.` : "";
    const message = `Nothing was imported. ${first.field}: ${first.message}${more}`;
    throw new OadrError(this.isMalformed ? "invalid" : "conflict", message, { fields: this.faults });
  }
}
