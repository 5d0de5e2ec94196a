import { type ComponentChildren, createContext } from "preact";
import { useContext } from "preact/hooks";

export const MayChange = createContext(false);

/** Hidden from a read-only token. */
export function ForWriters({ children }: { children: ComponentChildren }): ComponentChildren {
  return useContext(MayChange) ? children : null;
}
