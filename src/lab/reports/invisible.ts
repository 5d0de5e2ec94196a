const DRAWS_NOTHING = String.raw`[\p{C}\p{Z}\p{Default_Ignorable_Code_Point}\u2800\uFFFC]`;

/**
 * Runs of characters that draw nothing, pass for a space, or move the text around them. They include all that XML
 * cannot hold. The space, the tab and the line ends are left out.
 */
export const INVISIBLE = new RegExp(String.raw`(?:(?![ \t\r\n])${DRAWS_NOTHING}){1,256}`, "gu");

/** Such as "U+202E", with a space between each two. */
export function codePointsOf(characters: string): string {
  return Array.from(characters, (each) => `U+${each.codePointAt(0)?.toString(16).toUpperCase().padStart(4, "0")}`).join(
    " ",
  );
}

/** For plain text, where a code point can be set off only by brackets. */
export const spelledOut = (text: string): string => text.replace(INVISIBLE, (run) => `[${codePointsOf(run)}]`);
