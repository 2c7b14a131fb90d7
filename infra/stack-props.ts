import type { StackProps } from 'aws-cdk-lib';
import { parseConfig } from '../lambdas/shared/config/load.ts';
import type { Config, ConfigInput } from '../lambdas/shared/config/schema.ts';
import { InputError } from '../lambdas/shared/errors.ts';

export interface RoostStackProps extends StackProps {
  /**
   * What roost.config.json would hold, or the result of `loadConfig`. Give every stack the same.
   * @default every setting's default
   */
  readonly config?: ConfigInput;
}

export function deployableConfig({ config = {} }: RoostStackProps): Config {
  const checked = parseConfig(config);
  if (checked.network === 'loopback') {
    throw new InputError(
      'network: "loopback" is for tests and the demo, and could reach no relay from AWS; remove it or set "public"',
    );
  }
  return checked;
}
