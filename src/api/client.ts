import { once } from "node:events";
import { type IncomingMessage, request } from "node:http";
import { text } from "node:stream/consumers";
import { type FieldFault, messageOf, OadrError } from "../protocol/errors.js";
import type { Method } from "./operation.js";

const ITEMS_AT_ONCE = 2000;

/** On an export: what it leaves out, as a JSON list of sentences. */
export const NOTES_HEADER = "oadr-notes";

type Query = Record<string, string | number | undefined>;

/** A route with names in it, each kept to one segment. */
export function route(literals: TemplateStringsArray, ...names: string[]): string {
  return String.raw({ raw: literals }, ...names.map(encodeURIComponent));
}

export function withQuery(path: string, query: Query): string {
  const given = Object.entries(query).flatMap(([name, value]) => (value === undefined ? [] : [[name, String(value)]]));
  return given.length > 0 ? `${path}?${new URLSearchParams(Object.fromEntries(given))}` : path;
}

/** Calls the operator's API, and throws what it refuses as the `OadrError` that it was. */
export class ApiClient {
  constructor(
    private readonly port: number,
    private readonly token: string,
  ) {}

  async call<T>(method: Method, path: string, body?: object, headers?: Record<string, string>): Promise<T> {
    const response = await this.open(method, path, body, headers);
    try {
      return JSON.parse(await text(response));
    } catch (cause) {
      throw new OadrError("unavailable", `The answer from port ${this.port} cannot be read: ${messageOf(cause)}`, {
        cause,
      });
    }
  }

  /** A list's items, which its pages have under `name`. */
  async all<T>(path: string, name: string, query: Query = {}, most = Number.POSITIVE_INFINITY): Promise<T[]> {
    const items: T[] = [];
    let after: string | undefined;
    do {
      const limit = Math.min(ITEMS_AT_ONCE, most - items.length);
      const page = await this.call<Record<string, T[]> & { next?: string }>(
        "GET",
        withQuery(path, { ...query, limit, after }),
      );
      items.push(...(page[name] ?? []));
      after = page.next;
    } while (after !== undefined && items.length < most);
    return items;
  }

  async open(method: Method, path: string, body?: object, more?: Record<string, string>): Promise<IncomingMessage> {
    const headers = {
      ...(body && { "content-type": "application/json" }),
      ...more,
      authorization: `Bearer ${this.token}`,
    };
    const outgoing = request({ host: "127.0.0.1", port: this.port, method, path: `/v1${path}`, headers, agent: false });
    outgoing.end(body instanceof Uint8Array ? body : body && JSON.stringify(body));
    const [response] = (await once(outgoing, "response").catch((cause: unknown) => {
      throw new OadrError("unavailable", `The VTN's API on port ${this.port} did not answer: ${messageOf(cause)}`, {
        cause,
      });
    })) as [IncomingMessage];
    if ((response.statusCode ?? 500) < 300) return response;
    throw refusalIn(
      await text(response),
      `Port ${this.port} answered ${response.statusCode}, and is not this VTN's API.`,
    );
  }
}

function refusalIn(body: string, otherwise: string): OadrError {
  try {
    const { code, message, fields } = JSON.parse(body) as {
      code: OadrError["code"];
      message?: string;
      fields?: FieldFault[];
    };
    return new OadrError(code, message ?? otherwise, { fields });
  } catch {
    return new OadrError("unavailable", otherwise);
  }
}
