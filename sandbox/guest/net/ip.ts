export const isIPv4 = (text: string): boolean => /^(?:(?:25[0-5]|2[0-4]\d|1\d\d|[1-9]?\d)(?:\.(?!$)|$)){4}$/.test(text);

export function isIPv6(text: string): boolean {
  const groups = `${text}`
    .replace(/%[\da-z.:-]+$/i, '')
    .replace(/(?<=:)[\d.]+$/, (tail) => (isIPv4(tail) ? '0:0' : tail));
  const halves = groups.split('::');
  const parts = halves.flatMap((half) => (half ? half.split(':') : []));
  const complete = halves.length === 1 ? parts.length === 8 : halves.length === 2 && parts.length < 8;
  return complete && parts.every((part) => /^[\da-f]{1,4}$/i.test(part));
}

export const isIP = (text: string): number => (isIPv4(text) ? 4 : isIPv6(text) ? 6 : 0);
