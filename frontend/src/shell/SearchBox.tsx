import { TextInput } from "@mantine/core";
import { useDebouncedCallback } from "@mantine/hooks";
import { IconSearch } from "@tabler/icons-react";
import { useEffect, useRef } from "react";

interface Props {
  value: string;
  placeholder: string;
  onSearch: (words: string) => void;
}

/** Searches when the typing pauses. `value` replaces the text, unless that is being typed. */
export function SearchBox({ value, placeholder, onSearch }: Props) {
  const input = useRef<HTMLInputElement>(null);
  const search = useDebouncedCallback(onSearch, 250);
  useEffect(() => {
    if (input.current && input.current !== document.activeElement) input.current.value = value;
  }, [value]);
  return (
    <TextInput
      ref={input}
      type="search"
      aria-label="Search"
      placeholder={placeholder}
      leftSection={<IconSearch size={16} />}
      maxLength={200}
      w={250}
      onChange={(event) => search(event.currentTarget.value)}
    />
  );
}
