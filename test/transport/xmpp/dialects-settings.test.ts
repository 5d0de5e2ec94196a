import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { Command } from "commander";
import { expect, test } from "vitest";
import { addDialectOptions, dialectSettingsOf } from "../../../src/cli/dialect-flags.js";
import { configuredServices } from "../../../src/transport/xmpp/dialects/ven-options.js";
import { XmppVenTransport } from "../../../src/transport/xmpp/ven-transport.js";
import { temporaryDirectory } from "../../support/temporary.js";

const DOMAIN = "example.com";

function settingsOf(line: string, ...more: string[]) {
  const command = addDialectOptions(new Command()).exitOverride();
  return dialectSettingsOf(
    command.parse([...line.split(" "), ...more].filter(Boolean), { from: "user" }).opts(),
    DOMAIN,
  );
}

function fileWith(content) {
  const path = join(temporaryDirectory(), "password");
  writeFileSync(path, content);
  return path;
}

test("no flags add nothing to ven.json", async () => {
  expect(JSON.stringify(await settingsOf(""))).toBe("{}");
});

test.each([
  ["--dialect epri --vtn-jid vtn@example.com", "vtn@example.com/EiEvent", "vtn@example.com/EiOpt"],
  ["--dialect avob --vtn-jid vtn@example.com", "event@xmpp.example.com", "opt@xmpp.example.com"],
  ["--vtn-jid vtn.example.com --service-jid eiopt=opt@example.com/a=b", "vtn.example.com", "opt@example.com/a=b"],
])("%s gives each service its JID", async (line, EiEvent, EiOpt) => {
  expect(configuredServices(await settingsOf(line), DOMAIN)).toMatchObject({ EiEvent, EiOpt });
});

test.each([
  ["with a line break", " pässword \n"],
  ["with a BOM and CRLF", "\ufeff pässword \r\n"],
  ["in UTF-16", Buffer.from("\ufeff pässword \r\n", "utf16le")],
])("a password is read from a file %s, and keeps its spaces", async (_, content) => {
  const { login } = await settingsOf("--user meter --password-file", fileWith(content));
  expect(login).toEqual({ method: "password", user: "meter", password: " pässword " });
});

test.each([
  ["--dialect epri", "No JID is given for EiEvent, EiReport, EiOpt, EiRegisterParty"],
  ["--dialect avob", "needs the VTN's JID"],
  ["--dialect epri --vtn-jid vtn@example.com/EiEvent", "a user with no resource"],
  ["--dialect avob --vtn-jid example.com", "a user with no resource"],
  ["--vtn-jid a@b@c", "vtnJid: Expected a JID"],
  ["--service-jid EiEvent=vtn.example.com", "No JID is given for EiReport"],
  ["--service-jid EiPoll=vtn.example.com", "expected SERVICE=JID"],
  ["--service-jid EiOpt=a --service-jid EiOpt=b", "names EiOpt twice"],
  ["--login anonymous --user meter", "--login anonymous takes no --user"],
  ["--login password", "needs --user and --password-file"],
  ["--user meter", "needs --user and --password-file"],
  ["--user meter --password-file hunter2", /^--password-file: there is no such file\.$/],
])("%s is refused", async (line, reason) => {
  await expect(settingsOf(line)).rejects.toThrow(reason);
});

test.each(["", "hunter2\nhunter3\n"])("a password file that holds %j is refused, and not quoted", async (content) => {
  const refused = settingsOf("--user meter --password-file", fileWith(content));
  await expect(refused).rejects.toThrow(/^login\.password: Expected one line that is not empty$/);
});

test.each([
  [{ dialect: "epri", vtnJid: "vtn@example.com" }, "the epri dialect"],
  [{ dialect: "avob", vtnJid: "vtn@example.com" }, "the avob dialect"],
  [{ vtnJid: "vtn@example.com" }, "configured JIDs"],
  [{ login: { method: "anonymous" } }, "the anonymous login"],
])("strict: a VEN refuses %j", (options, departure) => {
  const make = () => new XmppVenTransport({ domain: DOMAIN, cert: "", key: "", ca: "", strict: true, ...options });
  expect(make).toThrow(`A strict VEN keeps to the standard, and cannot use ${departure}`);
});
