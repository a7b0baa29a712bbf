export const main = (): string => 'report';
