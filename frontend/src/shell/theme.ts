import { type CSSVariablesResolver, createTheme } from "@mantine/core";

const CLOSE = { closeButtonProps: { "aria-label": "Close" } };

// Keys and clicks follow at once, and must not meet a layer that is still coming or going.
const AT_ONCE = { transitionProps: { duration: 0 } };

const FONT = "Inter, system-ui, sans-serif";

export const theme = createTheme({
  fontFamily: FONT,
  primaryColor: "blue",
  primaryShade: 9,
  defaultRadius: "sm",
  headings: {
    fontFamily: FONT,
    fontWeight: "600",
    sizes: { h1: { fontSize: "1.5rem" }, h2: { fontSize: "1.125rem" }, h3: { fontSize: "1rem" } },
  },
  components: {
    Modal: {
      defaultProps: { ...CLOSE, ...AT_ONCE },
      styles: { title: { fontWeight: 600 } },
    },
    Button: { styles: { root: { fontWeight: 500 } } },
    Drawer: { defaultProps: CLOSE },
    Popover: { defaultProps: AT_ONCE },
    Notification: { defaultProps: CLOSE },
    Badge: { styles: { root: { textTransform: "none", fontWeight: 600, letterSpacing: 0 } } },
  },
});

/** Mantine's own shades for these fall short of the WCAG AA contrast on white. */
export const readableColours: CSSVariablesResolver = () => ({
  variables: {},
  dark: {},
  light: {
    "--mantine-color-dimmed": "#5c636a",
    "--mantine-color-placeholder": "#6c757d",
    "--mantine-color-error": "#c92a2a",
    "--mantine-color-red-light-color": "#a51d1d",
    "--mantine-color-green-light-color": "#1b6029",
    "--mantine-color-yellow-light-color": "#6b4400",
    "--mantine-color-orange-light-color": "#8f3000",
    "--mantine-color-gray-light-color": "#3d444b",
  },
});
