import type { IncomingHttpHeaders } from "node:http";

/** A request to the public port, read whole. */
export interface Visit {
  method: string;
  path: string;
  query: URLSearchParams;
  form: URLSearchParams;
  headers: IncomingHttpHeaders;
  /** Runs a change, with an entry in the audit log under the name `who`. */
  audited<T>(who: string, operation: string, body: unknown, work: () => Promise<T>): Promise<T>;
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
