import { OadrError } from "../protocol/errors.js";

/**
 * What to try, in order. Systems differ in how they compose an accent,
 * and `echo secret > file` on Windows saves the space too.
 */
export function spellingsOf(passphrase = ""): string[] {
  const forms = [passphrase, passphrase.trim()].flatMap((each) => [each, each.normalize("NFC"), each.normalize("NFD")]);
  return [...new Set(["", ...forms])];
}

export function passphraseFault(what: string, passphrase: string | undefined, otherCure = ""): OadrError {
  return new OadrError(
    "invalid",
    passphrase
      ? `The passphrase is wrong for this ${what}, or the file is damaged. Check what the passphrase file holds.`
      : `This ${what} is encrypted, and its passphrase is missing. ` +
          `Save that in a file, and give it as the passphrase file (--passphrase-file on a command line).${otherCure}`,
  );
}
