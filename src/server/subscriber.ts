import { resolve } from "node:path";
import { type Subscriber, type SubscriberSettings, subscriberOf } from "../gateways/outbox/subscriber.js";
import { readAuthorities, readPassphrase } from "../pki/credential-files.js";
import { messageOf, OadrError } from "../protocol/errors.js";
import type { Home } from "./home.js";
import { readIdentities } from "./material.js";

const FILE_KEYS = ["ca", "cert", "key", "passphraseFile", "tokenFile"] as const;

/** Absolute paths. A certificate's file with no `key` beside it holds the key too. */
export function subscriberFiles({ config, paths }: Home): { all: string[]; secrets: string[] } {
  const { cim, openade, openadr1 } = config.gateways ?? {};
  const subscribers = [cim?.subscribers, openade?.thirdParties, openadr1?.subscribers].flatMap(
    (each): SubscriberSettings[] => each ?? [],
  );
  const shared = openade?.thirdParties.map(({ secretFile }) => secretFile) ?? [];
  const absolute = (named: (string | undefined)[]): string[] =>
    named.flatMap((path) => (path ? resolve(paths.root, path) : []));
  return {
    all: absolute([...subscribers.flatMap((each) => FILE_KEYS.map((name) => each[name])), ...shared]),
    secrets: absolute([
      ...subscribers.flatMap((each) => [each.key ?? each.cert, each.passphraseFile, each.tokenFile]),
      ...shared,
    ]),
  };
}

/** With the files that its settings name, whose paths count from the home. */
export async function readSubscriber(home: Home, gateway: string, settings: SubscriberSettings): Promise<Subscriber> {
  const subscriber = subscriberOf(gateway, settings);
  const [ca, cert, key, passphraseFile, tokenFile] = FILE_KEYS.map((name) => settings[name]).map(
    (path) => path && resolve(home.paths.root, path),
  );
  try {
    const [identity] = await readIdentities(cert ? [{ cert: [cert], key, passphraseFile }] : []);
    return {
      ...subscriber,
      ca: ca && (await readAuthorities([ca])),
      cert: identity?.cert,
      key: identity?.key,
      token: tokenFile && (await readToken(tokenFile)),
    };
  } catch (cause) {
    throw new OadrError("invalid", `The subscriber ${subscriber.name} cannot be used. ${messageOf(cause)}`, { cause });
  }
}

/** No error names the path, which may be the token itself, given by mistake. */
async function readToken(path: string): Promise<string> {
  const token = (await readPassphrase(path, "Its tokenFile")).trim();
  if (/^[!-~]+$/.test(token)) return token;
  throw new OadrError("invalid", 'Its tokenFile: Expected the token alone, in ASCII, with no space and no "Bearer".');
}
