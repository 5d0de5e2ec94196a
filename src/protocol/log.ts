type Write = (details: object, message: string) => void;

/** Where a part reports what nobody is waiting to hear. A pino logger is one. */
export interface Log {
  info: Write;
  warn: Write;
  error: Write;
}

export const silentLog: Log = { info() {}, warn() {}, error() {} };
