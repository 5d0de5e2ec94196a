import type { Method } from "../../api/operation.js";
import type { ApiFault } from "./results.js";
import { session, signOut } from "./session.js";

const LONGEST_WAIT = 60_000;

export class ApiError extends Error {
  constructor(
    message: string,
    /** Absent if no answer came. */
    readonly status?: number,
    readonly fields: ApiFault["fields"] = [],
  ) {
    super(message);
  }
}

export const asApiError = (thrown: unknown): ApiError =>
  thrown instanceof ApiError ? thrown : new ApiError("The VTN did not answer. Try again when it is back.");

interface Options {
  body?: object;
  headers?: Record<string, string>;
  signal?: AbortSignal;
  longestWait?: number;
}

export async function open(method: Method, path: string, { body, headers, signal }: Options = {}): Promise<Response> {
  const { token } = session.value;
  // A page's timers run on for a frame after signing out.
  if (!token) throw new ApiError("You are signed out.", 401);
  // Relative, so that a proxy may serve the console below a path.
  const response = await fetch(`v1${path}`, {
    method,
    signal,
    headers: { authorization: `Bearer ${token}`, ...(body && { "content-type": "application/json" }), ...headers },
    body: body && JSON.stringify(body),
  });
  if (response.ok) return response;
  if (response.status === 401 && session.value.token === token) signOut({ wasRefused: true });
  const fault: Partial<ApiFault> = await response.json().catch(() => ({}));
  throw new ApiError(fault.message ?? `The server answered ${response.status}.`, response.status, fault.fields);
}

export async function call<T>(method: Method, path: string, options: Options = {}): Promise<T> {
  const { longestWait = LONGEST_WAIT } = options;
  const signal = AbortSignal.any([AbortSignal.timeout(longestWait), ...(options.signal ? [options.signal] : [])]);
  return (await open(method, path, { ...options, signal })).json();
}

/** The whole records of a stream, as many at a time as have come. */
export async function* recordsOf(response: Response, separator: string): AsyncGenerator<string[]> {
  const reader = response.body?.pipeThrough(new TextDecoderStream()).getReader();
  let rest = "";
  for (let read = await reader?.read(); read && !read.done; read = await reader?.read()) {
    const records = (rest + read.value).split(separator);
    rest = records.pop() ?? "";
    yield records;
  }
}
