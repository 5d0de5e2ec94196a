// Commands that a reader can paste into a shell.

const shellWord = (text: string): string => (/^[\w./:@,-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`);

export const shellLine = (...words: string[]): string => words.map(shellWord).join(" ");
