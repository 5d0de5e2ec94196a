import type { IncomingHttpHeaders } from "node:http";
import type { AuditRow } from "../../vtn/store.js";

/** A request to the public port, read whole. */
export interface Visit {
  method: string;
  path: string;
  query: URLSearchParams;
  form: URLSearchParams;
  headers: IncomingHttpHeaders;
  /** Runs a change, with an entry in the audit log. Its `token` says who it was, and its `subject` is the customer. */
  audited<T>(
    entry: Pick<AuditRow, "token" | "operation" | "subject">,
    body: unknown,
    work: () => Promise<T>,
  ): Promise<T>;
}

/** `problem` is a name of OAuth's Problem Reporting extension, for a third party. */
export class Refusal extends Error {
  constructor(
    readonly status: number,
    message: string,
    readonly problem = "parameter_rejected",
  ) {
    super(message);
  }
}
