// One declaration gives a route its checks, its handler and its part of the OpenAPI document.
import type { FastifyReply, FastifyRequest } from "fastify";
import type { z } from "zod";
import { OadrError } from "../protocol/errors.js";
import type { TokenRow } from "../vtn/store.js";

export type Method = "GET" | "POST" | "PUT" | "PATCH" | "DELETE";

type ParamsOf<Path extends string> = Path extends `${string}{${infer Name}}${infer Rest}`
  ? Name | ParamsOf<Rest>
  : never;

export interface Call<Path extends string, Query, Body> {
  params: Record<ParamsOf<Path>, string>;
  query: Query;
  /** Checked, and as it was sent. */
  body: Body;
  token: TokenRow;
  request: FastifyRequest;
  reply: FastifyReply;
}

interface Description {
  /** The operationId, which the audit log uses too. */
  id: string;
  method: Method;
  /** Below /v1, with each parameter in braces. */
  path: string;
  summary: string;
  query?: z.ZodObject;
  body?: z.ZodType;
  /** In place of JSON, a file of one of these media types. The request's `body` is then its bytes. */
  upload?: { types: readonly string[]; mostBytes: number };
  /** By name, what each optional header means. */
  headers?: Record<string, string>;
  /** The schema of its JSON, or of other content the media types. */
  returns: z.ZodType | readonly string[];
  status?: 201;
  /** A POST that changes nothing, which any token may make. */
  onlyReads?: boolean;
}

export interface Operation extends Description {
  handle(call: Call<string, unknown, unknown>): unknown;
}

type Result<Returns> = Returns extends z.ZodType ? z.output<Returns> : unknown;

export function operation<
  Path extends string,
  Returns extends Description["returns"],
  Query extends z.ZodObject = z.ZodObject<Record<never, never>>,
  Body extends z.ZodType = z.ZodUndefined,
>(
  declared: Description & {
    path: Path;
    query?: Query;
    body?: Body;
    returns: Returns;
    handle(call: Call<Path, z.output<Query>, z.input<Body>>): NoInfer<Result<Returns> | Promise<Result<Returns>>>;
  },
): Operation {
  return declared as Operation;
}

/** For long work, which is pointless once its caller has gone. */
export function whileWanted(reply: FastifyReply): AbortSignal {
  const left = new AbortController();
  reply.raw.on("close", () => left.abort(new OadrError("unavailable", "The caller has gone.")));
  return left.signal;
}

export const mayChange = ({ method, onlyReads }: Operation): boolean => method !== "GET" && !onlyReads;
