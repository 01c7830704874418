import { PasswordInput } from "@mantine/core";

/** The input named "new" of a Form. */
export function NewPassword({ label }: { label: string }) {
  return (
    <PasswordInput
      name="new"
      label={label}
      description="At least 8 characters."
      autoComplete="new-password"
      required
      withAsterisk={false}
    />
  );
}
