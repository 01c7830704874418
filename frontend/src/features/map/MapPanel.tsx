export interface MapPanelProps {
  selected: string | null;
  onSelect(key: string): void;
}

export function MapPanel(_: MapPanelProps) {
  return <div style={{ width: "100%", height: "100%" }} />;
}
