import { classColour, classTitle } from "./classes";

/** A class's colour and name. The name is always there, so colour is never the only sign. */
export function ClassTag({ name }: { name: string }) {
  return (
    <span style={{ display: "inline-flex", alignItems: "center", gap: 6, whiteSpace: "nowrap" }}>
      <span
        style={{
          width: 10,
          height: 10,
          borderRadius: 5,
          flex: "none",
          background: classColour(name),
        }}
      />
      {classTitle(name)}
    </span>
  );
}
