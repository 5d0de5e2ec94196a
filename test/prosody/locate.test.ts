import { chmodSync, existsSync, mkdirSync, readdirSync, statSync, utimesSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { afterEach, describe, expect, test, vi } from "vitest";
import { cacheDirectory } from "../../src/prosody/cache.js";
import { isTooOld, versionOf } from "../../src/prosody/command.js";
import { launch } from "../../src/prosody/launch.js";
import { locateProsody } from "../../src/prosody/locate.js";
import { CONFIG_FILE } from "../../src/prosody/settings.js";
import { findUnpacked, unpack } from "../../src/prosody/unpacked.js";
import { hasProsody, requires } from "../support/requires.js";
import { temporaryDirectory } from "../support/temporary.js";
import { AWKWARD_NAME, listeningPorts, newSettings } from "./fixture.js";

afterEach(() => vi.unstubAllEnvs());

function pathWith(scripts) {
  const directory = temporaryDirectory();
  for (const [name, body] of Object.entries(scripts)) {
    writeFileSync(join(directory, name), `#!/bin/sh\n${body}\n`, { mode: 0o755 });
  }
  vi.stubEnv("PATH", directory);
  vi.stubEnv("OADR_CACHE", temporaryDirectory());
  return directory;
}

test("with no Prosody and no apt, the error says what to install", async () => {
  pathWith({});
  await expect(locateProsody()).rejects.toThrow(/not installed.*apt-get install.*dnf install.*brew install/s);
});

test("a failed download gives apt's reason, and leaves nothing in the cache", async () => {
  pathWith({ "apt-get": "echo 'E: no network' >&2; exit 100", "dpkg-deb": "exit 1" });
  await expect(locateProsody()).rejects.toThrow(/could not be unpacked.*E: no network.*dnf install/s);
  expect(readdirSync(cacheDirectory())).toEqual([]);
});

test("the Prosody on PATH is used, unless it is too old or does not run", async () => {
  const directory = pathWith({ prosody: "echo version=13.0.1" });
  expect((await locateProsody()).file).toBe(join(directory, "prosody"));
  pathWith({ prosody: "echo version=0.11.13" });
  await expect(locateProsody()).rejects.toThrow("is Prosody 0.11.13, which is too old");
  pathWith({ prosody: "echo 'no lua' >&2; exit 127" });
  await expect(locateProsody()).rejects.toThrow(/does not run.*no lua/s);
});

test("versions compare as numbers", () => {
  expect(["0.9.14", "0.11.13", "0.12.0", "13.0.1", "hg:1a2b"].filter(isTooOld)).toEqual(["0.9.14", "0.11.13"]);
});

test("a cache whose path cannot be in a search path is refused", async () => {
  await expect(unpack(join(temporaryDirectory(), "a;b"))).rejects.toThrow("Set OADR_CACHE");
});

test("the cache is OADR_CACHE, else under XDG_CACHE_HOME, else in the home, else a private temporary one", () => {
  const base = temporaryDirectory();
  vi.stubEnv("OADR_CACHE", join(base, "chosen"));
  vi.stubEnv("XDG_CACHE_HOME", join(base, "xdg"));
  vi.stubEnv("HOME", join(base, "home"));
  vi.stubEnv("TMPDIR", base);
  expect(cacheDirectory()).toBe(join(base, "chosen"));
  vi.stubEnv("OADR_CACHE", "");
  expect(cacheDirectory()).toBe(join(base, "xdg/openadr-xmpp"));
  vi.stubEnv("XDG_CACHE_HOME", "");
  expect(cacheDirectory()).toBe(join(base, "home/.cache/openadr-xmpp"));

  writeFileSync(join(base, "file"), "");
  vi.stubEnv("HOME", join(base, "file"));
  const fallback = cacheDirectory();
  expect(fallback).toBe(join(base, `openadr-xmpp-${process.getuid()}`));
  expect(statSync(fallback).mode & 0o777).toBe(0o700);
  chmodSync(fallback, 0o777);
  expect(cacheDirectory).toThrow("is not private");
});

const canUnpack = existsSync("/usr/bin/apt-get") && (await hasProsody());

describe.runIf(requires("Unpacking Prosody", "Debian or Ubuntu, with Prosody in its packages", canUnpack))(
  "apt",
  () => {
    test("two unpacks at once, over a broken copy and an interrupted one, leave one that runs", async () => {
      const cache = join(temporaryDirectory(), AWKWARD_NAME);
      const copy = `prosody-${process.arch}`;
      mkdirSync(join(cache, copy, "usr"), { recursive: true });
      mkdirSync(join(cache, "unpacking-old/root"), { recursive: true });
      utimesSync(join(cache, "unpacking-old"), 0, 0);
      expect(await findUnpacked(cache)).toBeUndefined();

      const [first, second] = await Promise.all([unpack(cache), unpack(cache)]);
      expect(second).toEqual(first);
      expect(readdirSync(cache)).toEqual([copy]);
      expect(await versionOf(first)).toMatch(/^\d+\.\d+/);

      const settings = { ...(await newSettings()), directory: temporaryDirectory() };
      const prosody = await launch(first, CONFIG_FILE, settings, () => {});
      const listening = await listeningPorts(settings);
      await prosody.stop();
      expect(listening).toEqual([true, true, true]);

      pathWith({});
      vi.stubEnv("OADR_CACHE", cache);
      expect(await locateProsody()).toEqual(first);
    }, 600_000);
  },
);
