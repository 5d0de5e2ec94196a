/** One signal of one resource. */
export interface SignalName {
  resourceID?: string;
  signalName: string;
}

/** The form in which a signal that is under way is kept on disk. */
export const signalKey = ({ resourceID, signalName }: Partial<SignalName>): string =>
  JSON.stringify([resourceID, signalName]);

export function signalNamedBy(key: string): SignalName {
  const [resourceID, signalName] = JSON.parse(key) as [string | null, string];
  return { resourceID: resourceID ?? undefined, signalName };
}
