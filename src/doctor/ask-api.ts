import { once } from "node:events";
import { get, type IncomingMessage } from "node:http";
import { json } from "node:stream/consumers";
import type { z } from "zod";
import { type Home, readSecret } from "../server/home.js";
import { probe } from "./probe.js";

/** One GET at the home's running VTN, with the home's token. */
export function askApi<T>(
  { config, paths }: Home,
  path: string,
  schema: z.ZodType<T>,
  limit: number,
): Promise<T | Error> {
  return probe({ host: "127.0.0.1", port: config.api.port }, limit, async (socket) => {
    const headers = { authorization: `Bearer ${await readSecret(paths.apiToken)}` };
    const asking = get({ path, headers, createConnection: () => socket }).on("error", () => {});
    const [response] = (await once(asking, "response")) as [IncomingMessage];
    return schema.parse(await json(response));
  });
}
