// Lambda puts its role's credentials in the environment. The SDK's other sources would only slow a cold start.
export { fromEnv as defaultProvider } from '@aws-sdk/credential-provider-env';
