import { ACCOUNT } from '../synthesis.ts';

export const REGION = 'us-east-1';
export const EDGE_HOST = 'd111111abcdef8.cloudfront.net';
export const secretValueOf = (arn) => `value-of-${arn.split(':').at(-1)}`;

const arn = (service, resource) => `arn:aws:${service}:${REGION}:${ACCOUNT}:${resource}`;

/** Does CloudFormation's part: one template of all the stacks, with every reference replaced by a value. */
export function deployTemplates(templates, endpoint) {
  const Resources = Object.assign({}, ...Object.values(templates).map((template) => template.Resources));
  const pseudo = {
    'AWS::AccountId': ACCOUNT,
    'AWS::Region': REGION,
    'AWS::Partition': 'aws',
    'AWS::URLSuffix': 'amazonaws.com',
  };
  const refs = {
    'AWS::SQS::Queue': (id) => `${endpoint}/${ACCOUNT}/${id}`,
    'AWS::SecretsManager::Secret': (id) => arn('secretsmanager', `secret:${id}-AbCdEf`),
  };
  const arns = {
    'AWS::SQS::Queue': (id) => arn('sqs', id),
    'AWS::Lambda::Function': (id) => arn('lambda', `function:${id}`),
    'AWS::Logs::LogGroup': (id) => arn('logs', `log-group:${id}:*`),
  };

  function resolve(value) {
    if (Array.isArray(value)) return value.map(resolve);
    if (typeof value !== 'object' || value === null) return value;
    if (value.Ref) return pseudo[value.Ref] ?? refs[Resources[value.Ref].Type]?.(value.Ref) ?? value.Ref;
    if (value['Fn::GetAtt']) return ((id) => arns[Resources[id].Type]?.(id) ?? id)(value['Fn::GetAtt'][0]);
    if (value['Fn::Sub']) return value['Fn::Sub'].replace(/\$\{(.*?)\}/g, (_, name) => pseudo[name]);
    if (value['Fn::Join']) {
      const [separator, parts] = value['Fn::Join'];
      return resolve(parts)
        .join(separator)
        .replace(/\{\{resolve:secretsmanager:(.*?):SecretString:::\}\}/, (_, secret) =>
          secretValueOf(secret),
        );
    }
    return Object.fromEntries(Object.entries(value).map(([key, inner]) => [key, resolve(inner)]));
  }

  return { Resources: resolve(Resources) };
}
