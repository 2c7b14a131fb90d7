export { loadConfig, parseConfig } from '../lambdas/shared/config/load.ts';
export type { Config, ConfigInput } from '../lambdas/shared/config/schema.ts';
export { CertificateStack } from './certificate.ts';
export { DataStack } from './data-stack.ts';
export { ServiceStack, type ServiceStackProps } from './service-stack.ts';
export type { RoostStackProps } from './stack-props.ts';
export { addRoostStacks, type RoostStacks } from './stacks.ts';
