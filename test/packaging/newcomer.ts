// Someone who has the project's files and Node, and no Prosody.
import {
  cpSync,
  existsSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  symlinkSync,
} from "node:fs";
import { delimiter, join } from "node:path";
import { expect } from "vitest";
import { requires } from "../support/requires.js";
import { temporaryDirectory } from "../support/temporary.js";
import { CHECKOUT, outputOf } from "./run.js";

const NOBODY = { uid: 65534, gid: 65534 };

export class Newcomer {
  readonly directory = temporaryDirectory();
  /** The options to spawn a program as this person. */
  readonly shell;

  constructor() {
    // `npm test` and vitest add these, and git would follow its own to the checkout.
    const inherited = Object.entries(process.env).filter(([name]) => !/^(npm_|NODE_ENV$|OADR_|GIT_(?!SSL))/.test(name));
    const env = {
      ...Object.fromEntries(inherited),
      PATH: pathWithoutProsody(this.folder("programs")),
      OADR_CACHE: this.folder("cache"),
      TMPDIR: this.folder("tmp"),
      npm_config_prefer_offline: "true",
    };
    this.shell = { cwd: this.directory, env };
  }

  folder(name: string): string {
    mkdirSync(join(this.directory, name), { recursive: true });
    return join(this.directory, name);
  }

  /** A new repository, whose one commit holds the tracked files as they are in the working tree. */
  async repository(name: string): Promise<string> {
    const cwd = this.folder(name);
    const tracked = (await outputOf(["git", "ls-files", "-z"], { cwd: CHECKOUT })).split("\0");
    for (const file of tracked.filter((each) => each && existsSync(join(CHECKOUT, each)))) {
      cpSync(join(CHECKOUT, file), join(cwd, file));
    }
    const git = ["git", "-c", "user.name=test", "-c", "user.email=test@example.com", "-c", "commit.gpgsign=false"];
    for (const args of [["init"], ["add", "."], ["commit", "--no-verify", "-m", "Snapshot"]]) {
      await outputOf([...git, ...args], { ...this.shell, cwd });
    }
    return cwd;
  }

  /** For tests that run as root. */
  async dropPrivileges(): Promise<void> {
    const registry = (await outputOf(["npm", "config", "get", "registry"], this.shell)).trim();
    const home = this.folder("home");
    await outputOf(["chown", "-R", `${NOBODY.uid}:${NOBODY.gid}`, this.directory]);
    Object.assign(this.shell, NOBODY);
    Object.assign(this.shell.env, { HOME: home, XDG_CACHE_HOME: join(home, ".cache"), npm_config_registry: registry });
  }

  async expectDemoToWork(command: string[]): Promise<void> {
    const story = await outputOf([...command, "--once"], this.shell);
    expect(story).toContain(`Unpacking this system's packages for it into ${this.shell.env.OADR_CACHE}`);
    for (const keyType of ["ECC", "RSA"]) {
      const venID = new RegExp(`(\\S+) \\(${keyType}\\) registered`).exec(story)?.[1];
      expect(story).toMatch(new RegExp(`^${venID} +0 +answered +optIn +response +200`, "m"));
    }
    expect(this.processes()).toEqual([]);
    expect(readdirSync(this.shell.env.TMPDIR).filter((name) => name.startsWith("oadr-"))).toEqual([]);
  }

  /** The processes that work in this person's directory, or that name it. */
  processes(): number[] {
    const pids = readdirSync("/proc").map(Number).filter(Number.isInteger);
    const facts = [(pid) => readFileSync(`/proc/${pid}/cmdline`, "utf8"), (pid) => readlinkSync(`/proc/${pid}/cwd`)];
    return pids.filter((pid) => facts.some((fact) => orNothing(() => fact(pid)).includes(this.directory)));
  }
}

/** A process may end while it is being looked at, or belong to someone else. */
function orNothing(read: () => string): string {
  try {
    return read();
  } catch {
    return "";
  }
}

/** Nor does it have the checkout's compiler, which would hide a missing dependency. */
function pathWithoutProsody(scratch: string): string {
  const directories = process.env.PATH.split(delimiter).filter((each) => !each.includes("node_modules"));
  return directories.map((each) => withoutProsody(each, scratch)).join(delimiter);
}

function withoutProsody(directory: string, scratch: string): string {
  if (!existsSync(join(directory, "prosody"))) return directory;
  const links = mkdtempSync(join(scratch, "bin-"));
  for (const name of readdirSync(directory)) {
    if (name !== "prosody") symlinkSync(join(directory, name), join(links, name));
  }
  return links;
}

/** These suites download and install everything anew, which takes minutes. */
export function canInstall(suiteName: string): boolean {
  return (
    requires(suiteName, "`scripts/test --all`, as it is slow", process.env.OADR_TEST_ALL === "1") &&
    requires(suiteName, "Debian or Ubuntu", existsSync("/usr/bin/apt-get")) &&
    requires(suiteName, "a git checkout", existsSync(join(CHECKOUT, ".git")))
  );
}
